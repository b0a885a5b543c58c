"""A panel: a part of a tile that is coded alone, as one stream of samples or as two of a palette and its indices."""

import struct
from typing import NamedTuple

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError
from imcodec._imc.dense.palette import MAX_COLOURS, find_palette
from imcodec._imc.dense.streams import decode_stream, encode_stream
from imcodec._imc.methods import Tick

_HEAD = struct.Struct("<H")  # twice the number of colours in the palette, plus one for `flag_always`

_PIXELS_PER_COLOUR = 8  # with fewer, a palette isn't worth trying
_FEW_LEVELS = 32  # a grey image with more is taken for a photograph
_TRIAL_PIXELS = 1 << 14
_TRIAL_SHARE = 12  # a large panel's plans are compared on one in so many of its rows


class _Plan(NamedTuple):
    """A way to code a panel."""

    image: np.ndarray  # its samples or its indices
    bits: int
    flag_always: bool
    colours: int = 0
    palette: bytes = b""

    def encode(self, limit: int, tick: Tick) -> bytes | None:
        start = _HEAD.pack(2 * self.colours + self.flag_always) + self.palette
        stream = encode_stream(self.image, self.bits, self.flag_always, limit - len(start), tick)
        return stream and start + stream


def _index_bits(colours: int) -> int:
    return max(colours - 1, 1).bit_length()


def _plans(panel: np.ndarray, bits: int, limit: int, tick: Tick) -> list[_Plan]:
    """The plans that are worth a trial, the quickest first."""
    height, width, channels = panel.shape
    plain = _Plan(panel, bits, False)
    found = find_palette(
        panel, min(height * width // _PIXELS_PER_COLOUR, _FEW_LEVELS if channels == 1 else MAX_COLOURS)
    )
    if found is None:
        return [plain]
    if channels == 1:
        return [plain, plain._replace(flag_always=True)]
    colours, indices = found
    palette, count = encode_stream(colours, bits, False, limit, tick), colours.shape[1]
    if palette is None:
        return [plain]
    return [*(_Plan(indices, _index_bits(count), flag_always, count, palette) for flag_always in (False, True)), plain]


def _busiest_rows(image: np.ndarray, count: int) -> slice:
    """The band of `count` rows in which the most samples differ from those above them."""
    changes = np.cumsum(np.count_nonzero(image[1:] != image[:-1], axis=(1, 2)))
    first = int(np.argmax(changes[count - 1 :] - changes[: len(changes) - count + 1]))
    return slice(first + 1, first + 1 + count)


def _smallest(plans: list[_Plan], limit: int, tick: Tick) -> tuple[int, bytes | None]:
    """The number of the best plan and its bytes. Each plan is dropped as soon as it falls behind."""
    best: tuple[int, bytes | None] = 0, None
    for number, plan in enumerate(plans):
        if coded := plan.encode(limit, tick):
            best, limit = (number, coded), len(coded) - 1
    return best


def encode_panel(panel: np.ndarray, bits: int, limit: int, tick: Tick) -> bytes | None:
    """The bytes of a panel, or None if they would be more than `limit`."""

    def idle(samples: int) -> None:
        tick(0)

    height, width, channels = panel.shape
    plans = _plans(panel, bits, limit, idle)
    rows = max(height // _TRIAL_SHARE, ceil_divide(_TRIAL_PIXELS, width))
    if len(plans) > 1 and 2 * rows > height:
        coded = _smallest(plans, limit, idle)[1]
        tick(panel.size)
        return coded
    plan = plans[0]
    if len(plans) > 1:
        band = _busiest_rows(plan.image, rows)
        trials = [p._replace(image=p.image[band], palette=p.palette[: len(p.palette) * rows // height]) for p in plans]
        plan = plans[_smallest(trials, limit, idle)[0]]
    return plan.encode(limit, lambda samples: tick(samples * channels // plan.image.shape[2]))


def decode_panel(data: np.ndarray, panel: np.ndarray, bits: int, tick: Tick) -> np.ndarray:
    """Fill a panel from the bytes that `data` begin with, and return those after them."""
    if len(data) < _HEAD.size:
        raise CorruptError("its bytes end before its samples do")
    count, flag_always = divmod(_HEAD.unpack_from(data.data)[0], 2)
    data = data[_HEAD.size :]
    if not count:
        return decode_stream(data, panel, bits, bool(flag_always), tick)
    height, width, channels = panel.shape
    if count > min(MAX_COLOURS, height * width):
        raise CorruptError(f"its palette of {count} colours is too large")
    colours, indices = np.empty((1, count, channels), panel.dtype), np.empty((height, width, 1), np.uint16)
    data = decode_stream(data, colours, bits, False, lambda samples: tick(0))
    data = decode_stream(data, indices, _index_bits(count), bool(flag_always), lambda samples: tick(samples * channels))
    if indices.max() >= count:
        raise CorruptError("an index is beyond its palette")
    panel[...] = colours[0].take(indices[..., 0], axis=0)
    return data
