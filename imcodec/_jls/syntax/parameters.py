"""The coding parameters of a scan (T.87 A.2.1 and C.2.4.1.1)."""

import functools

from imcodec._core.errors import Error
from imcodec._core.info import Presets
from imcodec._jls.scan.coding import Coding

NO_PRESETS = Presets()
MAX_NEAR = 255

_DEFAULT_RESET = 64
_THRESHOLD_CAP = 4095  # default thresholds stop growing at this MAXVAL


def _coding(maxval: int, near: int, t1: int, t2: int, t3: int, reset: int) -> Coding:
    values = (maxval + 2 * near) // (2 * near + 1) + 1
    error_bits = (values - 1).bit_length()
    sample_bits = max(2, maxval.bit_length())
    limit = 2 * (sample_bits + max(8, sample_bits))
    return Coding(maxval, near, t1, t2, t3, reset, values, error_bits, limit - error_bits - 1)


def _thresholds(maxval: int, near: int, given: Presets, one_formula: bool = False) -> list[int]:
    """T1 to T3: those given, and for the rest the defaults of C.2.4.1.1.1.

    `one_formula` is the mistake of using the formula for 8 to 12 bits at every depth.
    """
    thresholds = [near + 1]
    for chosen, basic, least, slope in ((given.t1, 3, 2, 3), (given.t2, 7, 3, 5), (given.t3, 21, 4, 7)):
        if maxval >= 128 or one_formula:
            factor = ((maxval if one_formula else min(maxval, _THRESHOLD_CAP)) + 128) // 256
            default = factor * (basic - least) + least + slope * near
        else:
            default = max(least, basic // (256 // (maxval + 1)) + slope * near)
        thresholds.append(chosen or (default if thresholds[-1] <= default <= maxval else thresholds[-1]))
    return thresholds[1:]


@functools.lru_cache(maxsize=256)
def resolve(precision: int, near: int, presets: Presets | None, fault: type[Error]) -> Coding:
    """Fill in the defaults. A value that the standard forbids raises `fault`."""

    def check(name: str, value: int, low: int, high: int) -> int:
        if not low <= value <= high:
            raise fault(f"{name} must be from {low} to {high} for these {precision}-bit samples, not {value}")
        return value

    given, top = presets or NO_PRESETS, (1 << precision) - 1
    maxval = check("preset maxval", given.maxval or top, 1, top)
    check("near", near, 0, min(MAX_NEAR, maxval // 2))
    t1, t2, t3 = _thresholds(maxval, near, given)
    check("preset t1", t1, near + 1, maxval)
    check("preset t2", t2, t1, maxval)
    check("preset t3", t3, t2, maxval)
    reset = check("preset reset", given.reset or _DEFAULT_RESET, 3, max(255, maxval))
    return _coding(maxval, near, t1, t2, t3, reset)


def known_mistake(precision: int, presets: Presets | None, coding: Coding) -> tuple[Coding, str] | None:
    """What a widespread encoder uses in place of `coding`, if that differs, and the words for a warning."""
    top = (1 << precision) - 1
    if presets is None:
        t1, t2, t3 = _thresholds(top, coding.near, NO_PRESETS, one_formula=True)
        mistake = coding._replace(t1=t1, t2=t2, t3=t3)
        encoder = "Java's JAI" if top > _THRESHOLD_CAP else "old versions of CharLS and DCMTK"
        what = f"the wrong default thresholds of {encoder}"
    else:
        mistake = _coding(top, coding.near, coding.t1, coding.t2, coding.t3, coding.reset)
        what = "the range of its bit depth in place of its MAXVAL, as CharLS does"
    return None if mistake == coding else (mistake, f"the file is coded with {what}")
