"""The formats whose arrays follow a header in one piece: FITS, NIfTI, MRC, .npy and PNM."""

import io
import os
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from imcodec._archive.finders.samples import Samples, contiguous

_MOST_NPY_CHANNELS = 4
_NIFTI_2_BYTES = 540


def find_fits(file: BinaryIO) -> Iterator[Samples]:
    from astropy.io import fits

    while file.read(8) in (b"SIMPLE  ", b"XTENSION"):
        file.seek(-8, io.SEEK_CUR)
        header = fits.Header.fromfile(file)
        shape = [header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1)]
        if len(shape) >= 2 and header.get("XTENSION", "IMAGE") == "IMAGE":
            bits = header["BITPIX"]
            dtype = np.dtype(f">{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}")
            # Extensions are often a picture, its errors and its flags in turn, which must not be joined.
            series = str(header.get("EXTNAME", ""))
            yield contiguous(file.tell(), dtype, shape)._replace(series=series)
        file.seek(max(header.data_size_padded, 0), io.SEEK_CUR)


def find_nifti(file: BinaryIO) -> Iterator[Samples]:
    import nibabel

    start = file.read(_NIFTI_2_BYTES)
    kind = nibabel.Nifti2Header if start[4:8] in (b"n+2\0", b"ni2\0") else nibabel.Nifti1Header
    header = kind(start[: kind.sizeof_hdr], check=False)
    offset = header.get_data_offset()
    if header["magic"].item() == kind.single_magic:  # some writers leave the offset at zero
        offset = max(offset, kind.single_vox_offset)
    yield contiguous(offset, header.get_data_dtype(), header.get_data_shape()[::-1])


def find_nifti_pair(file: BinaryIO) -> Iterator[Samples]:
    """The .img file of NIfTI or Analyze, whose header is in a .hdr file beside it."""
    stem, suffix = os.path.splitext(file.name)
    if os.path.isfile(path := stem + (".HDR" if suffix.isupper() else ".hdr")):
        with open(path, "rb") as header:
            yield from find_nifti(header)


def find_mrc(file: BinaryIO) -> Iterator[Samples]:
    from mrcfile import dtypes, utils

    start = file.read(dtypes.HEADER_DTYPE.itemsize)
    # Old files have no stamp for their byte order. In the wrong order, the width or the mode is out of range.
    for order in "<>":
        header = np.frombuffer(start, dtypes.HEADER_DTYPE.newbyteorder(order)).view(np.recarray)[0]
        if 0 < header.nx < 1 << 16 and 0 <= header.mode < 1 << 16:
            dtype = utils.dtype_from_mode(header.mode).newbyteorder(order)
            yield contiguous(len(start) + int(header.nsymbt), dtype, (header.nz, header.ny, header.nx))
            return


def find_npy(file: BinaryIO) -> Iterator[Samples]:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(file)
    shape = shape[::-1] if fortran_order else shape
    if len(shape) >= 3 and shape[-1] <= _MOST_NPY_CHANNELS:
        yield contiguous(file.tell(), dtype, shape[:-1], shape[-1])
    elif len(shape) >= 2:
        yield contiguous(file.tell(), dtype, shape)


def find_pnm(file: BinaryIO) -> Iterator[Samples]:
    from imcodec._formats.pnm.headers import binary_rasters

    for offset, (height, width, channels), dtype in binary_rasters(file):
        yield contiguous(offset, np.dtype(dtype), (height, width), channels)
