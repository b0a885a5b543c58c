"""Reading the elements of a DICOM file with pydicom, all but its pixel data, which stays in the file."""

import contextlib
import io
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import pydicom
from pydicom import filereader, uid
from pydicom.dataelem import RawDataElement
from pydicom.fileutil import read_undefined_length_value
from pydicom.tag import SequenceDelimiterTag

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.source import FileSource, MemorySource, Source
from imcodec._formats.picture import Context, library_errors

UNDEFINED_LENGTH = 0xFFFFFFFF
PIXEL_DATA, FLOAT_PIXEL_DATA, DOUBLE_PIXEL_DATA = 0x7FE00010, 0x7FE00008, 0x7FE00009

_BLOCK = 1 << 16
_SYNTAX_OF_ENCODING: dict[tuple[bool | None, bool | None], uid.UID] = {
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}


class PixelValue(NamedTuple):
    """The element that holds the samples, and the place of its value."""

    tag: int
    vr: str | None
    encapsulated: bool  # in items; then `size` may reach beyond the last of them
    big_endian: bool
    source: Source
    start: int
    size: int

    def read(self, offset: int, count: int) -> memoryview:
        return self.source.read(self.start + offset, max(min(count, self.size - offset), 0))


class DicomFile(NamedTuple):
    dataset: pydicom.FileDataset  # it has a transfer syntax, even if the file has no file meta information
    pixel_value: PixelValue | None  # taken out of the data set
    notes: list[str]  # on what was left out


class _Cursor:
    """A file for pydicom that never allocates more than it holds, whatever length an element claims."""

    def __init__(self, source: Source, position: int = 0) -> None:
        self._source, self._position = source, position

    def read(self, count: int = -1) -> bytes:
        data = bytes(self._source.read(self._position, self._source.size if count < 0 else count))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._source.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position


@contextlib.contextmanager
def clear_errors() -> Iterator[None]:
    """Turn the many kinds of error that pydicom raises for a bad file into ours."""
    with library_errors("DICOM"):
        try:
            yield
        except RecursionError:
            raise CorruptError("the DICOM file's sequences are nested too deeply") from None
        except Exception as error:
            if "\nTraceback" in str(error):  # pydicom puts one in the message when it can't write an element
                raise ValueError(str(error).partition("\n")[0]) from error
            raise


def read_file(file: BinaryIO, context: Context) -> DicomFile:
    """A file with or without its preamble and file meta information. It must stay open for its pixels."""
    file.seek(0)
    source: Source = FileSource(file)
    bare_prefix = source.read(0, 4) == b"DICM" and source.read(128, 4) != b"DICM"
    if bare_prefix:
        file.seek(4)
        source = FileSource(file)
    deflated = _admit_if_deflated(source, context)
    cursor: Any = _Cursor(source)
    dataset = pydicom.dcmread(cursor, force=True, defer_size=None if deflated else _BLOCK)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        dataset.file_meta.TransferSyntaxUID = _SYNTAX_OF_ENCODING[dataset.original_encoding]
    if deflated:
        cursor = dataset.buffer
        source = MemorySource(cursor.getvalue())
    notes = _drop_strays(dataset, source, cursor.tell())
    pixel_value = take_pixel_value(dataset, source)
    for tag, element in dataset.items():
        if isinstance(element, RawDataElement) and element.value is None and element.length:
            dataset._dict[tag] = element._replace(value=_deferred_value(element, source))
    return DicomFile(dataset, pixel_value, notes)


def _admit_if_deflated(source: Source, context: Context) -> bool:
    """pydicom inflates a whole data set at once, so first see that it is within the limit."""
    cursor: Any = _Cursor(source)
    filereader.read_preamble(cursor, force=True)
    meta = filereader.read_dataset(cursor, False, True, stop_when=lambda tag, *rest: tag.group != 2)
    if meta.get("TransferSyntaxUID") != uid.DeflatedExplicitVRLittleEndian:
        return False
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    while not inflater.eof and (block := cursor.read(_BLOCK >> 4)):
        size += len(inflater.decompress(block))
        context.admit(size)
    return True


def _drop_strays(dataset: pydicom.Dataset, source: Source, end: int) -> list[str]:
    """Take out what belongs in no file. Bytes that make no element are an error, unless the pixel data is whole."""
    notes = []
    commands = [dataset._dict.pop(tag) for tag in list(dataset.keys()) if tag.group == 0]  # or zeros at the file's end
    if any(element.tag for element in commands):
        notes.append("the elements of a network command (group 0000) are not kept")
    for tag, element in list(dataset.items()):
        if not isinstance(element, RawDataElement) or element.length == UNDEFINED_LENGTH:
            continue
        if element.value_tell + element.length > source.size:
            del dataset._dict[tag]
            if not _pixel_tags(dataset):
                raise TruncatedError(f"the DICOM file is cut short within element {tag}")
            notes.append(f"the file ends within element {tag}, after its pixel data; that element is not kept")
    if end < source.size:
        if not _pixel_tags(dataset):
            raise TruncatedError(f"the DICOM file is cut short or damaged after byte {end:,}")
        notes.append(f"the last {source.size - end:,} bytes of the file are no DICOM elements, and are not kept")
    return notes


def _deferred_value(element: RawDataElement, source: Source) -> bytes | None:
    cursor: Any = _Cursor(source, element.value_tell)
    if element.length == UNDEFINED_LENGTH:
        return read_undefined_length_value(cursor, element.is_little_endian, SequenceDelimiterTag)
    return cursor.read(element.length)


def _pixel_tags(dataset: pydicom.Dataset) -> list[int]:
    return [tag for tag in (PIXEL_DATA, FLOAT_PIXEL_DATA, DOUBLE_PIXEL_DATA) if tag in dataset]


def take_pixel_value(dataset: pydicom.Dataset, file: Source) -> PixelValue | None:
    """Remove the samples from a data set, if it has any. `file` has the values that pydicom has not read."""
    tags = _pixel_tags(dataset)
    if len(tags) > 1:
        raise UnsupportedError("the DICOM file has pixel data of more than one type")
    element = dataset.get_item(tags[0], keep_deferred=True) if tags else None
    if element is None:
        return None
    if not isinstance(element, RawDataElement):
        raise CorruptError("the DICOM file's pixel data is a sequence")
    if not element.length:
        return None
    del dataset[element.tag]
    source, start = (file, element.value_tell) if element.value is None else (MemorySource(element.value), 0)
    size = min(source.size - start, source.size if element.length == UNDEFINED_LENGTH else element.length)
    encapsulated = element.length == UNDEFINED_LENGTH
    return PixelValue(element.tag, element.VR, encapsulated, not element.is_little_endian, source, start, size)
