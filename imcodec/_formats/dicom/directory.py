"""A DICOMDIR, which repeats the transfer syntax and the identity of each file that it lists (PS3.3 annex F)."""

import io
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

import pydicom
from pydicom.multival import MultiValue

from imcodec._core.errors import CorruptError, Error
from imcodec._formats.dicom.dataset import clear_errors, read_file
from imcodec._formats.picture import Context

# They hold the position of a record in the file, or zero.
_OFFSETS = (
    "OffsetOfTheFirstDirectoryRecordOfTheRootDirectoryEntity",
    "OffsetOfTheLastDirectoryRecordOfTheRootDirectoryEntity",
    "OffsetOfTheNextDirectoryRecord",
    "OffsetOfReferencedLowerLevelDirectoryEntity",
    "MRDRDirectoryRecordOffset",
)


def updated(source: BinaryIO, locate: Callable[[Sequence[str]], str | None], context: Context) -> bytes:
    """See `update_directory`. If it is true already, its bytes stay as they are."""
    source.seek(0)
    original = source.read()
    with clear_errors():
        directory = read_file(io.BytesIO(original), context).dataset
        records = directory.get("DirectoryRecordSequence") or []
        changes = [_update(record, locate, context) for record in records]
        if not any(changes):
            return original
        # A longer or shorter value moves the records after it. An offset has a fixed size, so one trial finds them.
        trial = pydicom.dcmread(io.BytesIO(_bytes_of(directory)), force=True).DirectoryRecordSequence
        moved = {old.seq_item_tell: new.seq_item_tell for old, new in zip(records, trial, strict=True)}
        for holder in (directory, *records):
            for keyword in _OFFSETS:
                if offset := holder.get(keyword):
                    if offset not in moved:
                        raise CorruptError(f"the DICOMDIR points to byte {offset:,}, where it has no record")
                    setattr(holder, keyword, moved[offset])
        return _bytes_of(directory)


def _update(record: Any, locate: Callable[[Sequence[str]], str | None], context: Context) -> bool:
    """Make a record agree with its file, if that exists, and say whether it changed."""
    file_id = record.get("ReferencedFileID")
    path = locate(list(file_id) if isinstance(file_id, MultiValue) else [file_id]) if file_id else None
    if path is None:
        return False
    try:
        with open(path, "rb") as file, clear_errors():
            dataset = read_file(file, context).dataset
    except Error:  # no conversion wrote it
        return False
    facts = {"ReferencedTransferSyntaxUIDInFile": dataset.file_meta.TransferSyntaxUID}
    if dataset.get("SOPInstanceUID") != record.get("ReferencedSOPInstanceUIDInFile"):  # lossy coding made it new
        facts["ReferencedSOPInstanceUIDInFile"] = dataset.get("SOPInstanceUID")
        repeated = ("ImageType", "LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod")
        facts |= {keyword: dataset.get(keyword) for keyword in repeated}
    changes = {key: value for key, value in facts.items() if value and key in record and record.get(key) != value}
    record.update(changes)
    return bool(changes)


def _bytes_of(directory: pydicom.Dataset) -> bytes:
    pydicom.dcmwrite(buffer := io.BytesIO(), directory)
    return buffer.getvalue()
