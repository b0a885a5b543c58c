"""What an ordinary JPEG file holds besides the pixels, where Pillow leaves it out or makes it up."""

import re
from typing import Any

from imcodec._formats.picture import Picture

# The APPn segments that are in other fields of Metadata, or that mean something only in their own file.
_INTERPRETED = {
    0: (b"JFIF\0",),
    1: (b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"),
    2: (b"ICC_PROFILE\0", b"MPF\0"),
    14: (b"Adobe",),
}
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # EOI, or one that a length follows
_EOI = b"\xff\xd9"
_X_RESOLUTION, _MP_ENTRIES = 282, 0xB002


def full_frames(image: Any) -> list[int]:
    """The frames of an MPO file, without the previews that many cameras add to each photograph."""
    kinds = [entry["Attribute"]["MPType"] for entry in image.mpinfo[_MP_ENTRIES]]
    return [number for number, kind in enumerate(kinds) if not (number and kind.startswith("Large Thumbnail"))]


def described(picture: Picture, image: Any) -> Picture:
    """The picture of Pillow's current frame, with all its comments, its other segments and its true resolution."""
    numbered = [(int(name[3:]), content) for name, content in image.applist if name.startswith("APP")]
    picture = picture.with_metadata(
        comments=[content for name, content in image.applist if name == "COM"],
        segments=[(n, content) for n, content in numbered if not content.startswith(_INTERPRETED.get(n, ()))],
    )
    if image.info.get("jfif_unit") or _X_RESOLUTION in image.getexif():
        return picture
    x, y = image.info.get("jfif_density", (1, 1))  # and Pillow says 72 to the inch of any file with EXIF
    if x and y and x != y:
        return picture.with_metadata(resolution=(x, y), resolution_unit="none")
    return picture.with_metadata(resolution=None)


def trailer(data: bytes) -> bytes:
    """What follows the first image of a JPEG or JPEG-LS file, without any padding at its end."""
    position = 0
    while marker := _MARKER.search(data, position):
        position = marker.end()
        if marker[0] == _EOI:
            return data[position:].rstrip(b"\0\xff")
        position += int.from_bytes(data[position : position + 2])
    return b""
