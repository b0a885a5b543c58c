"""Image formats that nothing here reads. To skip their files as no images would pass for having archived them."""

import contextlib
import re
import zlib
from typing import BinaryIO, NoReturn

from imcodec._core.errors import UnsupportedError
from imcodec._formats.picture import PACK_HINT, Context

_SUFFIXES = {
    "photography": "heic heif hif jxl jxr wdp jxs exr dpx cin xcf psb kra ora flif bpg djvu jbig jb2 jph jhc hdr",
    "graphics": "miff mng jng pict pct wbmp ktx ktx2 vips xwd",
    "cameras": "3fr arw cr2 cr3 crw dng erf iiq kdc mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srw x3f",
    "microscopy": "czi nd2 lif lof ims oib oif oir vsi ets zvi ids dv r3d lsm stk sld spe dcimg mrxs isyntax",
    "more microscopy": "pic lei flex c01 klb v3draw msr obf sdt ptu gwy spm cine",
    "slides": "svs ndpi scn bif qptiff vms vmu btf tf2 tf8",
    "electron microscopy": "mrc mrcs ccp4 ali dm2 dm3 dm4 dm5 emd ser eer mib tvips hspy",
    "medicine": "nii mgh mgz mnc nrrd nhdr mha mhd gipl ima rec img brik isq aim vti",
    "detectors and the sky": "cbf edf mccd sfrm nxs xisf fz fts cub",
    "remote sensing": "ecw sid ntf nitf bil bip bsq grib grb grib2",
    "arrays": "h5 hdf5 hdf he5 nc npz",
}
SUFFIXES = frozenset(f".{suffix}" for suffixes in _SUFFIXES.values() for suffix in suffixes.split())
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".z")

_HEAD_SIZE = 1024
_SIGNATURES = {
    "NIfTI": rb".{344}n[+i]1\0|.{4}n[+i]2\0\r\n\x1a\n",
    "MRC": rb"(?=.{0,15}\0).{208}MAP ",
    "NRRD": rb"NRRD000\d",
    "MetaImage": rb"ObjectType *= *Image",
    "HDF5": rb"\x89HDF\r\n\x1a\n",
    "HDF4": rb"\x0e\x03\x13\x01",
    "NetCDF": rb"CDF[\x01\x02\x05]",
    "Zeiss CZI": rb"ZISRAWFILE",
    "Nikon ND2": rb"\xda\xce\xbe\x0a",
    "Leica LIF": rb"\x70\0\0\0.{4}\x2a.{4}<\0L\0M\0S\0",
    "OpenEXR": rb"\x76\x2f\x31\x01",
    "Radiance": rb"#\?(?:RADIANCE|RGBE)\n",
    "colour PFM": rb"PF\s+\d+\s+\d+\s",
    "JPEG XL": rb"\0\0\0\x0cJXL \r\n\x87\n",
    "JPEG XR": rb"II\xbc[\0\x01]",
    "HEIF": rb".{4}ftyp(?:hei[cxms]|hev[cx])",
    "camera raw": rb".{4}ftypcrx |FUJIFILMCCD-RAW|IIR[OS]\x08\0|MMOR\0\0|IIU\0.\0\0\0|II\x1a\0\0\0HEAPCCDR|FOVb|\0MRM",
    "DPX": rb"SDPX\0|XPDS.{3}\0",
    "GIMP": rb"gimp xcf ",
    "MIFF": rb"id=ImageMagick",
    "MNG": rb"\x8aMNG\r\n|\x8bJNG\r\n",
    "VIPS": rb"\xb6\xa6\xf2\x08|\x08\xf2\xa6\xb6",
    "VTK": rb"# vtk DataFile .{,400}STRUCTURED_POINTS",
    "Amira": rb"# (?:AmiraMesh|Avizo) .*define Lattice",
    "ECAT": rb"MATRIX7\d",
    "Andor SIF": rb"Andor Technology Multi-Channel File",
    "CBF": rb"###CBF",
    "XISF": rb"XISF0100",
    "NITF": rb"NITF0\d\.\d\d",
}
_GZIP = b"\x1f\x8b\x08"
_WITHIN_GZIP = _SIGNATURES | {"FITS": rb"SIMPLE  =", "TIFF": rb"II[*+]\0|MM\0[*+]", "DICOM": rb".{128}DICM"}


def format_of(file: BinaryIO) -> str | None:
    """The name of a seekable file's format, if it is one of these."""
    file.seek(0)
    head, signatures, prefix = file.read(_HEAD_SIZE), _SIGNATURES, ""
    if head.startswith(_GZIP):
        with contextlib.suppress(zlib.error):
            head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head + file.read(4 * _HEAD_SIZE), _HEAD_SIZE)
            signatures, prefix = _WITHIN_GZIP, "gzip-compressed "
    return next((prefix + name for name, signature in signatures.items() if re.match(signature, head, re.DOTALL)), None)


def read(file: BinaryIO, context: Context) -> NoReturn:
    raise UnsupportedError(f"{format_of(file)} files cannot be converted; {PACK_HINT}")
