"""From the bundles of a group to its members."""

import contextlib
import lzma
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imcodec._api.writing import encode
from imcodec._archive.members import bundle_member, group_member
from imcodec._archive.planning import Layout
from imcodec._archive.running import Run
from imcodec._archive.trial import estimate_xz_sizes
from imcodec._core.errors import InputError

_MAX_DICTIONARY = 16 << 20
_BLOCK = 1 << 18
_NOISE_RATIO = 0.96
_SIGN_PROBES, _CLEARLY_LESS = 20_000, 0.8
_MEMBER_OVERHEAD = 100  # bytes of ZIP headers


class _Effort(NamedTuple):
    xz: dict[str, int]  # its filter
    trial_shares: tuple[float, ...]  # samples are tried with xz, if it is estimated to take less than these of .imc
    stores_noise: bool  # whether bytes that xz would hardly shrink, and slowly, are stored as they are


EFFORTS = {
    "dense": _Effort({"id": lzma.FILTER_LZMA2, "preset": 6, "nice_len": 128}, (0.7, 1.2), False),
    "fast": _Effort({"id": lzma.FILTER_LZMA2, "preset": 1}, (0.8,), True),
}


def encode_group(
    group: int, bundles: Sequence[np.ndarray], layouts: Sequence[Layout | None], method: str, threads: int, run: Run
) -> dict[str, bytes | memoryview]:
    """The members, by name, for bundles of bytes. Those with a layout are samples."""
    effort = EFFORTS[method]
    coded: dict[int, bytes] = {}
    for number, layout in enumerate(layouts):
        if layout is not None:
            with contextlib.suppress(InputError):  # a shape or a type that .imc does not hold
                coded[number] = _encode_samples(bundles[number], layout, method, threads, run)

    estimates = estimate_xz_sizes(bundles)
    others = [number for number in range(len(bundles)) if number not in coded]
    plain = {
        number for number in others if effort.stores_noise and estimates[number] > _NOISE_RATIO * len(bundles[number])
    }
    in_xz = [number for number in others if number not in plain]
    stream = _compress([bundles[number] for number in in_xz], effort.xz, run, counted=True)

    for share in effort.trial_shares:
        costs = {number: len(imc) + _MEMBER_OVERHEAD for number, imc in coded.items()}
        doubtful = [number for number, cost in costs.items() if estimates[number] < share * cost]
        if not doubtful:
            continue
        trial = _compress([bundles[number] for number in sorted(in_xz + doubtful)], effort.xz, run, counted=False)
        if len(trial) >= len(stream) + sum(costs[number] for number in doubtful):
            break
        stream, in_xz = trial, in_xz + doubtful
        coded = {number: imc for number, imc in coded.items() if number not in doubtful}

    members: dict[str, bytes | memoryview] = {group_member(group): stream} if stream else {}
    members |= {bundle_member(group, number, "imc"): imc for number, imc in coded.items()}
    return members | {bundle_member(group, number, "bin"): bundles[number].data for number in sorted(plain)}


def _encode_samples(data: np.ndarray, layout: Layout, method: str, threads: int, run: Run) -> bytes:
    samples = _with_smoother_sign(data.view(layout.dtype), layout.shape[-1])
    if layout.tile is not None:
        (height, width), (row_width, channels) = layout.tile, layout.shape[-2:]
        samples = samples.reshape(-1, row_width // width, height, width * channels).swapaxes(1, 2)
    samples = samples.reshape(-1, *layout.shape)
    axes = "yxs".rjust(samples.ndim, "q")
    return encode(samples, method, axes=axes, threads=threads, progress=run.counting(len(data)))


def _with_smoother_sign(samples: np.ndarray, channels: int) -> np.ndarray:
    """Integers as signed or unsigned, whichever wraps around less. Headers often mistake it, those of MRC above all."""
    if samples.dtype.kind == "f":
        return samples
    other = samples.view(samples.dtype.str.translate(str.maketrans("iu", "ui")))
    step = len(samples) // _SIGN_PROBES | 1

    def roughness(values: np.ndarray) -> float:
        return np.abs(values[channels::step].astype(float) - values[:-channels:step]).sum()

    return other if roughness(other) < _CLEARLY_LESS * roughness(samples) else samples


def _compress(bundles: Sequence[np.ndarray], settings: dict[str, int], run: Run, counted: bool) -> bytes:
    if not bundles:
        return b""
    dictionary = min(max(sum(map(len, bundles)), 4096), _MAX_DICTIONARY)
    compressor = lzma.LZMACompressor(filters=[{**settings, "dict_size": dictionary}])
    blocks = []
    for bundle in bundles:
        for start in range(0, len(bundle), _BLOCK):
            blocks.append(compressor.compress(block := bundle[start : start + _BLOCK].data))
            run.tick(len(block) if counted else 0)
    return b"".join([*blocks, compressor.flush()])
