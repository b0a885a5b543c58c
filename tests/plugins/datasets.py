"""DICOM data sets for tests."""

import io
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid

from tests.support import SHARED, make_image, needs_shared

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"

JPEG_LS_FILES = [
    *(
        pytest.param(SAMPLES / f"{name}.dcm", id=name)
        for name in (
            "JPEGLSNearLossless_08",
            "JPEGLSNearLossless_16",
            "MR_small_jpeg_ls_lossless",
            "SC_rgb_jls_lossy_line",
            "SC_rgb_jls_lossy_sample",
        )
    ),
    *(
        pytest.param(SHARED / "dicom" / f"{name}.dcm", id=name, marks=needs_shared)
        for name in (
            "JLSL_08_07_0_1F",
            "JLSL_16_15_1_1F",
            "JLSL_RGB_ILV0",
            "JLSN_RGB_ILV0",
            "emri_small_jpeg_ls_lossless",
        )
    ),
]

# Keywords of `make_dataset` for each kind of pixel data.
KINDS = {
    "8 bits": {"bits": 8},
    "2 bits": {"bits": 2},
    "12 bits, frames": {"bits": 12, "frames": 3},
    "16 bits": {"bits": 16},
    "7 bits in 16": {"bits": 7, "allocated": 16},
    "signed 6 bits": {"bits": 6, "signed": True},
    "signed 8 bits in 16": {"bits": 8, "allocated": 16, "signed": True},
    "signed 12 bits, frames": {"bits": 12, "signed": True, "frames": 2},
    "signed 16 bits": {"bits": 16, "signed": True},
    "rgb": {"bits": 8, "photometric": "RGB"},
    "rgb 16 bits": {"bits": 16, "photometric": "RGB"},
    "planar, frames": {"bits": 8, "photometric": "RGB", "planar": 1, "frames": 2},
    "ybr": {"bits": 8, "photometric": "YBR_FULL"},
    "palette": {"bits": 8, "photometric": "PALETTE COLOR"},
}


def make_dataset(bits, allocated=None, signed=False, frames=1, photometric="MONOCHROME2", planar=0, content="noise"):
    """An uncompressed data set of 13 by 21, and its samples in the shape that pydicom gives."""
    allocated = allocated or (8 if bits <= 8 else 16)
    channels = 3 if photometric in ("RGB", "YBR_FULL") else 1
    values = make_image((frames * 13, 21, channels), bits, content).astype(int) - (signed << bits - 1)
    samples = values.astype(f"<{'ui'[signed]}{allocated // 8}").reshape(frames, 13, 21, channels)
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, "1.2.3"
    dataset.NumberOfFrames, dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = samples.shape
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = allocated, bits, bits - 1
    dataset.PixelRepresentation, dataset.PhotometricInterpretation = int(signed), photometric
    if channels > 1:
        dataset.PlanarConfiguration = planar
    value = (samples.transpose(0, 3, 1, 2) if planar else samples).tobytes()
    dataset.add_new("PixelData", "OW" if allocated > 8 else "OB", value + bytes(len(value) % 2))
    return dataset, samples.squeeze()


def file_of(dataset):
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def streams_of(dataset):
    return list(pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=dataset.get("NumberOfFrames", 1)))


def pixels_of(dataset, plugin="pyjpegls"):
    """The stored samples, by way of a named plugin."""
    plugin = plugin if dataset.file_meta.TransferSyntaxUID in uid.JPEGLSTransferSyntaxes else ""
    return pydicom.pixels.pixel_array(dataset, raw=True, decoding_plugin=plugin)


def largest_error(actual, expected):
    assert actual.shape == expected.shape
    return np.abs(actual.astype(int) - expected).max()


def assert_bare(stream):
    """Only a frame header and presets come before the scan: no SPIFF, colour transform or other APPn."""
    position, markers = 2, []
    while stream[position + 1] != 0xDA:
        markers.append(stream[position + 1])
        position += 2 + int.from_bytes(stream[position + 2 : position + 4])
    assert markers in ([0xF7], [0xF7, 0xF8])
