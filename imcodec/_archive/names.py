"""Names as an archive stores them, the same on every system, and as this system spells them."""

import os
import re
import stat
from collections.abc import Iterable
from typing import Any

from imcodec._core.errors import InputError

Path = str | os.PathLike[str]

_WINDOWS = os.name == "nt"
_FORBIDDEN_ON_WINDOWS = re.compile(r'[\x00-\x1f<>:"\\|?*]|[. ]\Z')
_WINDOWS_DEVICE = re.compile(r"(?:CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[0-9¹²³]) *(?:\.|\Z)", re.IGNORECASE)
_JUNCTION = 0xA0000003  # the reparse tag of Windows' older kind of link to a folder


def as_path(argument: str, value: Any) -> str:
    if not isinstance(value, str | bytes | os.PathLike) or not (path := os.fsdecode(value)) or "\0" in path:
        raise InputError(f"{argument} must be a path, not {value!r}")
    return path


def as_paths(argument: str, values: Any) -> list[str]:
    """One path or several, as a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes | os.PathLike)
    return [as_path(f"each of {argument}", value) for value in (values if several else [values])]


def stored(name: str) -> str:
    """A name or a link's target for the manifest: its bytes as UTF-8, whatever the locale, with others escaped."""
    return name.replace("\\", "/") if _WINDOWS else os.fsencode(name).decode("utf-8", "surrogateescape")


def native(name: str) -> str:
    """The opposite of `stored`."""
    if _WINDOWS:
        return name.replace("/", "\\")
    try:
        return os.fsdecode(name.encode("utf-8", "surrogateescape"))
    except UnicodeEncodeError:  # half a surrogate pair, which Windows allows
        return os.fsdecode(name.encode("utf-8", "surrogatepass"))


def allowed(name: str) -> str:
    """A stored name, with a percent escape for whatever would give it another meaning on this system."""
    return "/".join(map(_allowed_on_windows, name.split("/"))) if _WINDOWS else name


def _allowed_on_windows(component: str) -> str:
    if _WINDOWS_DEVICE.match(component):
        component = f"%{ord(component[0]):02X}{component[1:]}"
    return _FORBIDDEN_ON_WINDOWS.sub(lambda match: f"%{ord(match[0]):02X}", component)


def is_link(status: os.stat_result) -> bool:
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION
