"""Folders of scans in each format that `pack` knows, written from the stacks in the shared data."""

import hashlib
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile

_PROJECT = Path(__file__).resolve().parents[2]


def _stack(data: Path, name: str) -> np.ndarray:
    return tifffile.imread(next(data.glob(f"*/{name}.tif")))


def _uid(*parts: object) -> str:
    return f"2.25.{uuid.UUID(bytes=hashlib.sha256(repr(parts).encode()).digest()[:16]).int}"


def _dicom_series(data: Path, folder: Path, name: str, modality: str) -> None:
    """A file for each slice, named by its UID as many archives do, so that the names tell nothing of the order."""
    import pydicom

    stack = _stack(data, name)
    for number, (time, depth) in enumerate(np.ndindex((1, *stack.shape)[-4:-2])):
        dataset = pydicom.Dataset()
        dataset.SOPClassUID = pydicom.uid.CTImageStorage if modality == "CT" else pydicom.uid.MRImageStorage
        dataset.SOPInstanceUID, dataset.SeriesInstanceUID = _uid(name, number), _uid(name)
        dataset.StudyInstanceUID, dataset.FrameOfReferenceUID = _uid("study"), _uid("frame")
        dataset.Modality, dataset.PatientName, dataset.SeriesDescription = modality, "Test^Subject", name
        dataset.StudyDate, dataset.AcquisitionTime = "20200131", f"12{number // 60:02}{number % 60:02}.{number * 37:06}"
        dataset.InstanceNumber, dataset.AcquisitionNumber = number + 1, time + 1
        dataset.ImagePositionPatient, dataset.ImageOrientationPatient = [-120, -120, 2.5 * depth], [1, 0, 0, 0, 1, 0]
        dataset.SliceLocation, dataset.SliceThickness, dataset.PixelSpacing = 2.5 * depth, 2.5, [0.5, 0.5]
        pixels = stack.reshape(-1, *stack.shape[-2:])[number]
        dataset.set_pixel_data(pixels, "MONOCHROME2", 16, generate_instance_uid=False)
        dataset.save_as(folder / f"{dataset.SOPInstanceUID}.dcm", enforce_file_format=True)


def _microscopy(data: Path, folder: Path) -> None:
    tifffile.imwrite(folder / "nuclei.tif", _stack(data, "nuclei"), imagej=True, byteorder=">")
    tifffile.imwrite(folder / "fib-sem.ome.tif", _stack(data, "fib-sem"), tile=(64, 64))
    with tifffile.TiffWriter(folder / "brightfield.tif") as writer:
        for frame in _stack(data, "brightfield"):
            writer.write(frame, rowsperstrip=16, metadata=None)
    for number, section in enumerate(_stack(data, "two-photon")):
        tifffile.imwrite(folder / f"section-{number}.tif", section)


def _nifti(data: Path, folder: Path) -> None:
    import nibabel

    for name in ("dwi", "fmri"):
        nibabel.save(nibabel.Nifti1Image(_stack(data, name).T, np.eye(4)), folder / f"{name}.nii")


def _fits(data: Path, folder: Path) -> None:
    from astropy.io import fits

    extensions = [fits.ImageHDU(_stack(data, name), name=name) for name in ("bayer-14", "turbulence")]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(folder / "extensions.fits")
    fits.writeto(folder / "cube.fits", _stack(data, "hyperspectral")[:48])


def _other_formats(data: Path, folder: Path) -> None:
    import mrcfile

    mrcfile.write(folder / "sections.mrc", _stack(data, "fib-sem").view(np.int8) ^ np.int8(-128))
    np.save(folder / "sea-temperature.npy", _stack(data, "sea-temperature"))
    for number, frame in enumerate(_stack(data, "ultrasound")[:4]):
        (folder / f"{number}.pgm").write_bytes(b"P5\n%d %d\n255\n" % frame.shape[::-1] + frame.tobytes())


def _text(data: Path, folder: Path) -> None:
    for name in ("docs", "imcodec", "tests"):
        for path in (_PROJECT / name).rglob("*"):
            if path.suffix in (".md", ".py", ".svg"):
                (target := folder / path.relative_to(_PROJECT)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, target)


def _compressed(data: Path, folder: Path) -> None:
    for path in (*sorted((data / "corpus" / "kodak").iterdir())[:8], *(data / "dicom").glob("JLS*")):
        shutil.copy2(path, folder)


TREES: dict[str, Callable[[Path, Path], None]] = {
    "CT, DICOM": lambda data, folder: _dicom_series(data, folder, "ct-head", "CT"),
    "MR, DICOM": lambda data, folder: _dicom_series(data, folder, "mr-t1", "MR"),
    "fMRI, DICOM": lambda data, folder: _dicom_series(data, folder, "fmri", "MR"),
    "Microscopy, TIFF": _microscopy,
    "NIfTI": _nifti,
    "FITS": _fits,
    "MRC, .npy and PNM": _other_formats,
    "Text": _text,
    "Compressed images": _compressed,
}


def write_large_tiff(data: Path, folder: Path, size: int) -> None:
    """One file of about `size` bytes, whose pages are real ones with a little noise, so that none repeats."""
    sections, rng = _stack(data, "two-photon"), np.random.default_rng(0)
    with tifffile.TiffWriter(folder / "large.tif", bigtiff=True) as writer:
        for number in range(size // sections[0].nbytes):
            page = sections[number % len(sections)]
            writer.write(page ^ rng.integers(0, 4, page.shape, page.dtype), metadata=None)


def write_small_files(data: Path, folder: Path, count: int) -> None:
    """Crops of 32 by 32 samples with a little noise, as .npy files in folders of 500."""
    sections, rng = _stack(data, "two-photon"), np.random.default_rng(0)
    for number in range(count):
        (inner := folder / f"{number // 500:03}").mkdir(exist_ok=True)
        top, left = 7 * (number // 6 // 60), 10 * (number // 6 % 60)
        crop = sections[number % 6, top : top + 32, left : left + 32]
        np.save(inner / f"{number:05}.npy", crop ^ rng.integers(0, 4, crop.shape, crop.dtype))
