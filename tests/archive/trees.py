"""Files of each format that has a finder, and ways to compare and to rebuild archives."""

import hashlib
import io
import json
import lzma
import os
import stat
import zipfile
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pydicom
import tifffile
from astropy.io import fits

from tests.support import make_image, scramble

MANIFEST = "imcodec-manifest"


def volume(frames=3, dtype="u2", seed=0, shape=(48, 64)):
    """Frames that .imc codes far better than xz does."""
    return np.stack([make_image(shape, 8 if dtype[-1] == "1" else 10, seed=seed + n) for n in range(frames)]).astype(
        dtype
    )


def noise(size, seed=0):
    return scramble((size,), seed).astype(np.uint8).tobytes()


def write_dicom(path, pixels, syntax=pydicom.uid.ExplicitVRLittleEndian, preamble=True, **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3", "1.2"
    photometric = "RGB" if pixels.shape[-1] == 3 else "MONOCHROME2"
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize, generate_instance_uid=False)
    dataset.file_meta.TransferSyntaxUID = syntax
    if not syntax.is_little_endian:
        dataset.PixelData = pixels.byteswap().tobytes()
    dataset.update(elements)
    if not preamble:
        del dataset.file_meta
    encoding = {"implicit_vr": syntax.is_implicit_VR, "little_endian": syntax.is_little_endian}
    dataset.save_as(path, enforce_file_format=preamble, **encoding)


def write_pages(path, frames, **options):
    """A page at a time, so that a directory lies between each two."""
    with tifffile.TiffWriter(path) as writer:
        for frame in frames:
            writer.write(frame, metadata=None, **options)


def write_fits(path, *arrays):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=np.arange(900))])
    fits.HDUList([fits.PrimaryHDU(), table, *map(fits.ImageHDU, arrays)]).writeto(path)


def _lsm(path, frames):
    """Zeiss gives the depths of two channels by an offset, although they fit the tag."""
    with tifffile.TiffWriter(path) as writer:
        for number, frame in enumerate(frames):
            tags = [] if number else [(34412, "B", 512, b"LI\0\x04".ljust(512, b"\0"))]
            writer.write(frame, planarconfig="separate", photometric="minisblack", metadata=None, extratags=tags)
    data, tag = Path(path).read_bytes(), b"\x02\x01\x03\0\x02\0\0\0"
    depths = b"\x10\0\x10\0"
    Path(path).write_bytes(data.replace(tag + depths, tag + len(data).to_bytes(4, "little")) + depths)


def _icon():
    icon = pydicom.Dataset()
    icon.Rows, icon.Columns, icon.BitsAllocated, icon.PixelData = 4, 4, 8, bytes(16)
    icon.is_undefined_length_sequence_item = True
    return [icon]


def _nifti(kind):
    return lambda path, array: nibabel.save(kind(array.T, np.eye(4)), path)


def _pnm(path, frames):
    Path(path).write_bytes(b"".join(b"P5\n# note\n64 48\n1023\n" + frame.tobytes() for frame in frames))


_COLOUR = make_image((48, 64, 3))
_SIGNED = volume(dtype="i2") - 500

# For each name, what writes the file, and its samples.
FORMATS = {
    "explicit.dcm": (write_dicom, _SIGNED[0]),
    "frames.dcm": (write_dicom, volume()),
    "colour.dcm": (write_dicom, _COLOUR),
    "big-endian.dcm": (lambda path, a: write_dicom(path, a, pydicom.uid.ExplicitVRBigEndian), _SIGNED),
    "bare": (lambda path, a: write_dicom(path, a, pydicom.uid.ImplicitVRLittleEndian, preamble=False), _SIGNED),
    "icon.dcm": (
        lambda path, a: write_dicom(path, a, IconImageSequence=_icon(), DataSetTrailingPadding=b"ab"),
        _SIGNED,
    ),
    "shared-chroma.dcm": (
        lambda path, a: write_dicom(path, _COLOUR, PhotometricInterpretation="YBR_FULL_422", PixelData=a.tobytes()),
        make_image((48, 32, 4)),
    ),
    "pages.tif": (lambda path, a: write_pages(path, a, rowsperstrip=7), volume()),
    "tiles.tif": (lambda path, a: write_pages(path, a, tile=(16, 32)), volume()),
    "colour.tif": (lambda path, a: tifffile.imwrite(path, a, tile=(16, 16), bigtiff=True), _COLOUR),
    "planes.tif": (lambda path, a: tifffile.imwrite(path, a, photometric="rgb", planarconfig="separate"), volume()),
    "imagej.tif": (
        lambda path, a: tifffile.imwrite(path, a, byteorder=">", imagej=True, truncate=True),
        volume(6).reshape(3, 2, 48, 64),
    ),
    "zeiss.lsm": (_lsm, volume(6).reshape(3, 2, 48, 64)),
    "floats.tif": (tifffile.imwrite, volume(2, "f4") / 4),
    "extensions.fits": (lambda path, a: write_fits(path, *a), _SIGNED),
    "floats.fits": (fits.writeto, volume(2, "f8")),
    "series.nii": (_nifti(nibabel.Nifti1Image), volume(6, "i2").reshape(2, 3, 48, 64)),
    "second.nii": (_nifti(nibabel.Nifti2Image), volume(dtype="i4")),
    "pair.img": (_nifti(nibabel.Nifti1Pair), _SIGNED),
    "map.mrc": (mrcfile.write, volume(dtype="f4")),
    "unsigned.mrc": (lambda path, a: mrcfile.write(path, a.view("i1")), volume(dtype="u1")),
    "rows.npy": (np.save, volume(dtype=">u2")),
    "columns.npy": (lambda path, a: np.save(path, a.T), volume()),
    "frames.pgm": (_pnm, volume(dtype=">u2")),
}


def write_format(folder, name):
    write, samples = FORMATS[name]
    write(str(folder / name), samples)
    return folder / name


def snapshot(top):
    """All that an archive keeps of a tree, by name."""
    found = {}
    for path in (top, *top.rglob("*")):
        status = path.lstat()
        if path.is_symlink():
            found[path.relative_to(top).as_posix()] = os.readlink(path)
        else:
            content = None if path.is_dir() else path.read_bytes()
            found[path.relative_to(top).as_posix()] = (content, stat.S_IMODE(status.st_mode), status.st_mtime_ns)
    return found


def files_in(top):
    return {path.relative_to(top).as_posix(): path.read_bytes() for path in top.rglob("*") if path.is_file()}


def members_of(archive):
    with zipfile.ZipFile(archive) as file:
        return {name: file.read(name) for name in file.namelist()}


def records_of(members):
    return [json.loads(line) for line in lzma.decompress(members[MANIFEST].partition(b"\n")[2]).splitlines()]


def manifest_of(text, version=1):
    compressed = lzma.compress(text, preset=0)
    return b"imz %d %s\n" % (version, hashlib.sha256(compressed).hexdigest().encode()) + compressed


def rebuilt(members, records=None):
    """The bytes of an archive with some members, and with other records in its manifest."""
    if records is not None:
        manifest = manifest_of("".join(f"{json.dumps(record)}\n" for record in records).encode())
        members = {MANIFEST: manifest} | {name: data for name, data in members.items() if MANIFEST not in name}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, data in members.items():
            file.writestr(name, data)
    return buffer.getvalue()
