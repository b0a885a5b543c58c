"""The files whose samples or frames Pillow would change or leave out without a word."""

import re
import struct

from PIL import Image

from imcodec._formats.via_pillow.omissions import raw_mode

_DDS_SURFACES = 0x200200  # in the second word of capabilities: a cube map or a volume


def refusal(image: Image.Image, data: bytes) -> str | None:
    """What kind of file this is, if it is one of those. The image is not yet loaded."""
    match image.format:
        case "SGI" if data[3] > 1:
            return "16-bit SGI"
        case "IM" if raw_mode(image) == "F;32":
            return "IM of 32-bit integers"
        case "PSD" if struct.unpack_from(">H", data, 12)[0] > len(image.getbands()):
            return "the extra channels of a PSD file"
        case "ICO" | "CUR" if struct.unpack_from("<H", data, 4)[0] > 1:
            return "an icon of several sizes"
        case "ICNS" if len(image.info["sizes"]) > 1:
            return "an icon of several sizes"
        case "ICO" | "ICNS" if re.search(rb"(?s)\x89PNG.{8}IHDR.{8}\x10", data):
            return "an icon of 16-bit samples"
        case "DDS" if _dds_has_more(data):
            return "DDS with several surfaces or more than 8 bits"
        case "AVIF" if any(config[2] & 0x40 for config in data.partition(b"mdat")[0].split(b"av1C")[1:]):
            return "AVIF of more than 8 bits"  # that bit is high_bitdepth
    return None


def _dds_has_more(data: bytes) -> bool:
    code, *masks, capabilities = struct.unpack_from("<4s4x2I12xI", data, 84)
    if code == b"DX10":
        kind, flags, count = struct.unpack_from("<I4xII", data, 128)
        if kind in (95, 96) or flags & 4 or count > 1:  # half floats, a cube map, an array
            return True
    wide = code == bytes(4) and all(8 < mask.bit_count() <= 16 for mask in masks)
    return wide or bool(capabilities & _DDS_SURFACES)
