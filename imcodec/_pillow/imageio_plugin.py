"""imageio's Pillow plugin, less the habits that would lose frames, samples or a file."""

import io
from typing import Any

import numpy as np
from imageio.config import FileExtension, PluginConfig, known_extensions, known_plugins
from imageio.plugins.pillow import PillowPlugin

from imcodec._api.writing import SUFFIX_METHODS
from imcodec._pillow.errors import InputError

_NAME = "imcodec"


class Plugin(PillowPlugin):
    def _all_by_default(self, index: Any) -> Any:
        """A stack is read whole, as it was written."""
        return ... if index is None and getattr(self._image, "n_frames", 1) > 1 else index

    def read(self, *, index: Any = None, **options: Any) -> np.ndarray:
        image = super().read(index=self._all_by_default(index), **options)
        return image.view(np.uint8) != 0 if image.dtype == bool else image  # Pillow's true is the byte 255

    def properties(self, index: Any = None) -> Any:
        return super().properties(self._all_by_default(index))

    def write(self, ndimage: Any, **options: Any) -> Any:
        if "bits" in options:  # the base class would quantize the image to a palette
            options["bits_per_sample"] = options.pop("bits")
        widened = list(map(_widen, ndimage)) if isinstance(ndimage, list) else _widen(ndimage)
        return super().write(widened, **options)

    def close(self) -> None:
        """Encode before the target is opened, so that an error leaves it as it was."""
        try:
            if frames := self.images_to_write:
                self.images_to_write, buffer = [], io.BytesIO()
                frames[0].save(buffer, **(self.save_args | {"save_all": True, "append_images": frames[1:]}))
                self.request.get_file().write(buffer.getvalue())
        finally:
            super().close()


def _widen(image: Any) -> np.ndarray:
    """An array that Pillow takes at its values: it reads int8 as unsigned, and uint32 as signed."""
    array = np.asarray(image)
    if array.dtype.kind == "u" and array.itemsize == 4 and array.max(initial=0) >> 31:
        raise InputError(f"sample value {array.max()} does not fit in 16 bits")
    return array.astype(np.int16) if array.dtype == np.int8 else array


def register() -> None:
    """Put this plugin first for our extensions. imageio would send .jls to FFmpeg, which scales samples."""
    known_plugins[_NAME] = PluginConfig(_NAME, Plugin.__name__, __name__)
    for extension in SUFFIX_METHODS:
        others = [entry for entry in known_extensions.get(extension, []) if entry.priority != [_NAME]]
        known_extensions[extension] = [FileExtension(extension=extension, priority=[_NAME]), *others]
