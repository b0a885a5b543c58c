"""imageio's Pillow plugin, less the habits that would lose frames, samples or a file."""

import dataclasses
import io
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from imageio.config import FileExtension, PluginConfig, known_extensions, known_plugins
from imageio.core.request import URI_FILENAME
from imageio.plugins.pillow import PillowPlugin

from imcodec._api.writing import SUFFIX_METHODS
from imcodec._core.atomic import atomic_write
from imcodec._core.errors import Error
from imcodec._plugins.pillow.errors import InputError

_NAME = "imcodec"
_MOST_BANDS = 4


class Plugin(PillowPlugin):
    @property
    def _is_stack(self) -> bool:
        return getattr(self._image, "n_frames", 1) > 1

    @property
    def _is_volume(self) -> bool:
        """Whether a stack is asked for as the one volume of its file, as by `volread`."""
        return self._is_stack and self.request.mode.image_mode.value in "vV"

    def _whole_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """A shape that starts with the number of frames, with the file's own axes in its place."""
        return (*getattr(self._image, "stack_dimensions", (shape[:1],))[0], *shape[1:])

    def read(self, *, index: Any = None, **options: Any) -> np.ndarray:
        """A stack is read whole, as it was written, unless an index is given."""
        whole = self._is_volume or (self._is_stack and index is None)
        image = super().read(index=cast(Any, ...) if whole else index, **options)
        if self._is_volume:
            image = image[index or 0]
        elif whole:
            image = image.reshape(self._whole_shape(image.shape))
        return image.view(np.uint8) != 0 if image.dtype == bool else image  # Pillow's true is the byte 255

    def iter(self, **options: Any) -> Iterator[np.ndarray]:
        if not self._is_volume:
            return super().iter(**options)
        frames = np.stack(list(super().iter(**options)))
        return iter([frames.reshape(self._whole_shape(frames.shape))])

    def properties(self, index: Any = None) -> Any:
        if not self._is_stack or index is not None:
            return super().properties(index)
        found = super().properties(cast(Any, ...))
        return dataclasses.replace(found, shape=self._whole_shape(found.shape))

    def write(self, ndimage: Any, **options: Any) -> Any:
        if "bits" in options:  # the base class would quantize the image to a palette
            options["bits_per_sample"] = options.pop("bits")
        try:
            array, batch = _for_pillow(ndimage)
            return super().write(array, **(options | {"is_batch": True} if batch else options))
        except BaseException as error:
            self.images_to_write.clear()  # or closing would write the earlier frames as if they were all
            if isinstance(error, TypeError | ValueError | IndexError) and not isinstance(error, Error):
                raise InputError(f"Pillow cannot take this array ({error}); try imcodec.imwrite") from error
            raise

    def close(self) -> None:
        """Encode before the target is opened, and replace it atomically, so that an error leaves it as it was."""
        try:
            if frames := self.images_to_write:
                self.images_to_write, buffer = [], io.BytesIO()
                frames[0].save(buffer, **(self.save_args | {"save_all": True, "append_images": frames[1:]}))
                if self.request._uri_type == URI_FILENAME:
                    with atomic_write(self.request.filename) as file:
                        file.write(buffer.getvalue())
                else:
                    self.request.get_file().write(buffer.getvalue())
        finally:
            super().close()


def _for_pillow(image: Any) -> tuple[np.ndarray, bool]:
    """An array that Pillow takes at its values, and whether its first axis can only be frames."""
    array = np.asarray(image)
    batch = isinstance(image, list) or array.ndim > 3 or (array.ndim == 3 and array.shape[2] > _MOST_BANDS)
    if array.ndim > 2 + batch and array.shape[-1] == 1:  # as imcodec gives a grey stack; Pillow has no such axis
        array = array[..., 0]
    # Pillow reads uint32 as signed, and int8 as unsigned.
    if array.dtype.kind == "u" and array.itemsize == 4 and array.max(initial=0) >> 31:
        raise InputError(f"sample value {array.max()} does not fit Pillow's mode I; try imcodec.imwrite")
    if array.dtype.kind == "f" and array.itemsize > 4:
        raise InputError(f"Pillow would round samples of type {array.dtype} to float32; try imcodec.imwrite")
    return array.astype(np.int16) if array.dtype == np.int8 else array, batch


def register() -> None:
    """Put this plugin first for our extensions. imageio would send .jls to FFmpeg, which scales samples."""
    known_plugins[_NAME] = PluginConfig(_NAME, Plugin.__name__, __name__)
    for extension in SUFFIX_METHODS:
        others = [entry for entry in known_extensions.get(extension, []) if entry.priority != [_NAME]]
        known_extensions[extension] = [FileExtension(extension=extension, priority=[_NAME]), *others]
