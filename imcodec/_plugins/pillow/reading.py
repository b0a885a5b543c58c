"""Pillow's image classes for JPEG-LS and .imc. Opening reads the header, and loading decodes one frame."""

import io
import os
from typing import IO, Any, BinaryIO, cast

import numpy as np
from PIL import Image, ImageFile

import imcodec
from imcodec._api.reading import read_group
from imcodec._api.sniffing import IMC_MAGIC, is_jpeg_ls
from imcodec._core.atomic import atomic_write
from imcodec._core.samples import full_bits
from imcodec._formats.via_pillow.from_images import edits, text_of
from imcodec._formats.via_pillow.to_images import INFO_KEYS, pillow_info, pillow_mode, pillow_palette, raw_pixels
from imcodec._plugins.pillow import spiff
from imcodec._plugins.pillow.errors import as_os_errors

DECODER = "imcodec"


class _Frames:
    """The frames of one open file. Those that share tiles are decoded once, not again for each `seek`."""

    def __init__(self) -> None:
        self._first, self._group = 0, np.empty(0)

    def read(self, file: BinaryIO, frame: int, apply_palette: bool) -> np.ndarray:
        if not frame:  # it is often the only one wanted
            return imcodec.imread(file, frame=0, apply_palette=apply_palette, max_bytes=None)
        if not 0 <= frame - self._first < len(self._group):
            self._first, self._group = read_group(file, frame, apply_palette)
        return self._group[frame - self._first]


class Decoder(ImageFile.PyDecoder):
    """Decodes the frame that a tile names."""

    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        frames, frame = self.args
        with as_os_errors():  # with no limit of ours: Pillow has checked the size against MAX_IMAGE_PIXELS
            samples = frames.read(cast(BinaryIO, self.fd), frame, self.mode != "P")
            if self.mode == "1" and samples.dtype != bool:
                samples[samples == 255] = 1  # as pillow-jpls stores true
            self.set_as_raw(*raw_pixels(samples, self.mode))
        return -1, 0


class _ImageFile(ImageFile.ImageFile):
    n_frames = 1
    is_animated = False
    _frame = 0
    _fp: IO[bytes]

    def _read_header(self, bilevel: bool = False) -> None:
        """Describe the image from the file's header. If `bilevel`, it has only two values, whatever its depth."""
        self._fp, self._frames = self._file(), _Frames()
        with as_os_errors():
            self._header = header = imcodec.info(cast(BinaryIO, self._fp))
            try:
                mode = _mode_of(header)
            except imcodec.UnsupportedError as error:
                raise imcodec.UnsupportedError(f"{error}; imcodec.imread gives them as an array") from None
        self._stored_mode = "1" if bilevel and mode == "L" else mode
        self.info.update(pillow_info(self._stored_mode, header.metadata), bits_per_sample=header.bits)
        self.text, self.stored_metadata = dict(header.metadata.text), header.metadata
        self._select(0)

    def _file(self) -> IO[bytes]:
        """The open file, at its start."""
        if self.fp is None:
            raise ValueError("Operation on closed image")
        self.fp.seek(0)
        return self.fp

    def _select(self, frame: int) -> None:
        """Get ready to load a frame. The last one may have been changed in place, as by `thumbnail`."""
        self._frame, self._im = frame, None
        self._mode, self._size = self._stored_mode, (self._header.width, self._header.height)
        self.palette = pillow_palette(self._header.metadata) if self.mode == "P" else None
        self.tile = [ImageFile._Tile(DECODER, (0, 0, *self.size), 0, (self._frames, frame))]

    def load_seek(self, position: int) -> None:
        """Having this method tells `ImageFile.Parser` that the decoder needs the whole file."""
        self._file().seek(position)

    def tell(self) -> int:
        return self._frame

    def verify(self) -> None:
        """Decode every frame, which for .imc compares its checksums."""
        with as_os_errors():
            for _ in imcodec.iter_frames(cast(BinaryIO, self._file()), max_bytes=None):
                pass
        super().verify()

    def save(self, fp: Any, format: str | None = None, **params: Any) -> None:
        """Pillow empties a target before it writes. If that is this image's own file, replace it atomically instead."""
        if isinstance(fp, str | bytes | os.PathLike) and _same_file(fp, self.filename):
            path = os.fsdecode(fp)
            format = format or Image.registered_extensions().get(os.path.splitext(path)[1].lower())
            self._leave_file()
            with atomic_write(path) as file:
                super().save(file, format, **params)
        else:
            super().save(fp, format, **params)

    def _leave_file(self) -> None:
        """Read on from a copy in memory, since Windows can't replace a file that is open."""
        if isinstance(file := getattr(self, "_fp", None), io.BufferedReader) and not file.closed:
            with file:
                file.seek(0)
                self._fp = io.BytesIO(file.read())
            self.fp = self.fp and self._fp

    def __getstate__(self) -> list[Any]:
        """With any edit of the EXIF data, or a location that was removed would be back in the copy."""
        (info, *rest), edited = super().__getstate__(), edits(self)
        text = text_of(self, edited)
        info = {key: value for key, value in info.items() if key in text or key not in self.text or key in INFO_KEYS}
        return [info | edited, *rest, (text, self.stored_metadata)]

    def __setstate__(self, state: list[Any]) -> None:
        is_whole = isinstance(state[-1], tuple)  # the first release pickled only Pillow's part
        super().__setstate__(state[:-1] if is_whole else state)
        text, self.stored_metadata = state[-1] if is_whole else ({}, imcodec.Metadata())
        self.text = dict(text)


def _same_file(first: Any, second: Any) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False


def _mode_of(header: imcodec.Info) -> str:
    if header.metadata.palette is not None:
        return pillow_mode(header.dtype, 1, header.bits, header.metadata)
    # Mapping tables that are not one palette are applied, so the channels and the type are those of the result.
    channels = 1 if header.axes.endswith("x") else header.shape[-1]
    return pillow_mode(header.dtype, channels, min(header.bits, full_bits(header.dtype)), header.metadata)


class JlsImageFile(_ImageFile):
    format = "JPEG-LS"
    format_description = "JPEG-LS (ITU-T T.87)"

    @staticmethod
    def accept(prefix: bytes) -> bool:
        return prefix.startswith(b"\xff\xd8\xff")

    def _open(self) -> None:
        if not is_jpeg_ls(self._file()):
            raise SyntaxError("not a JPEG-LS file")  # the one error after which Pillow tries its JPEG plugin
        fields = spiff.read_fields(self._file().read(spiff.HEADER_END))
        self._read_header(spiff.is_bilevel(fields))
        self.info.update(fields, component_count=self._header.channels, width=self.width, height=self.height)


class ImcImageFile(_ImageFile):
    format = "IMC"
    format_description = "imcodec's lossless format"

    @staticmethod
    def accept(prefix: bytes) -> bool:
        return prefix.startswith(IMC_MAGIC)

    def _open(self) -> None:
        if not self.accept(self._file().read(len(IMC_MAGIC))):
            raise SyntaxError("not an .imc file")
        self._read_header()
        self.n_frames = self._header.frames
        self.is_animated = self.n_frames > 1
        self._close_exclusive_fp_after_loading = not self.is_animated

    @property
    def stack_dimensions(self) -> tuple[tuple[int, ...], str]:
        """The lengths and the names of the axes that count the frames; none after pickling, which keeps one frame."""
        header = getattr(self, "_header", None)
        count = 0 if header is None else header.axes.index("y")
        return (header.shape[:count], header.axes[:count]) if header and count else ((), "")

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self.fp = self._fp  # loading lets go of `fp`
            self._file()
            self._select(frame)
