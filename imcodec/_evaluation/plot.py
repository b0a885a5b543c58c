"""An analysis as a figure of four panels. Importing this module needs matplotlib."""

import math
import textwrap
import warnings
from typing import Any, BinaryIO

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, PercentFormatter

from imcodec._api.tracing import context_activity
from imcodec._evaluation.analysis import Analysis

CREATOR = "imcodec analyze"
FORMATS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}  # each suffix, and its key for the creator

_BLUE, _ORANGE, _GREY = "#7fa9dc", "#c8500f", "#a5adb8"
_SHOWN_SHARE = 0.99  # of the errors; the rest would stretch the histogram's axis
_SIDE_BINS = 130
_MAP_SIDE = 500  # larger maps are averaged in blocks
_MAX_ASPECT = 6  # a longer image is stretched to fill its panel


def save(analysis: Analysis, name: str, file: BinaryIO, suffix: str) -> None:
    """Draw the figure for the image called `name`."""
    figure = Figure(figsize=(13, 9), dpi=110, layout=ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.1))
    figure.suptitle(textwrap.fill(f"{name} ({analysis.description})", 110), fontsize=14, parse_math=False)
    panels = (_histogram, _rates, _bit_map, _contexts)
    parts: Any = figure.subfigures(2, 2, wspace=0.02, hspace=0.02)
    for part, draw in zip(parts.flat, panels, strict=True):
        draw(part.add_subplot(), analysis)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name may be in a script that the font lacks
        figure.savefig(file, format=suffix, metadata={FORMATS[suffix]: CREATOR})


def _nothing(axes: Any, why: str) -> None:
    axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _histogram(axes: Any, analysis: Analysis) -> None:
    axes.set_title("Prediction errors against their fitted law")
    if analysis.law is None:
        _nothing(axes, "No errors: every sample is in a run")
        return
    bins = analysis.binned(_SHOWN_SHARE, _SIDE_BINS)
    edges, width = bins.edges - 0.5, bins.edges[1] - bins.edges[0]
    measured, fitted, tails = bins.measured[1:-1], bins.fitted[1:-1], bins.measured[[0, -1]].sum()
    floor, top = measured[measured > 0].min() / 2, max(measured.max(), fitted.max())
    axes.stairs(np.maximum(measured, floor), edges, baseline=floor, fill=True, color=_BLUE, label="measured")
    law = f"two-sided geometric:\nθ = {analysis.law.theta:.4f}, offset = {analysis.law.offset:.2f}"
    axes.plot(edges[1:] - width / 2, fitted, color=_ORANGE, marker="." if len(fitted) < 60 else "", label=law)
    axes.set(yscale="log", ylim=(floor, top * (top / floor) ** 0.2), xlim=(edges[0], edges[-1]))
    axes.set_xlabel(f"error ({tails:.2%} are larger than shown)" if tails else "error")
    axes.set_ylabel("share of the errors" + (f", in bins of {width}" if width > 1 else ""))
    axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper center", ncols=2, frameon=False)


def _rates(axes: Any, analysis: Analysis) -> None:
    rates = analysis.rates
    colours = [
        _ORANGE if rate.bits_per_error is None else _GREY if "entropy" in name else _BLUE
        for name, rate in rates.items()
    ]
    bars = axes.barh(
        [rate.label for rate in rates.values()], [r.bits_per_sample for r in rates.values()], color=colours
    )
    axes.bar_label(bars, fmt="%.3f", padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.22, y=0.02)
    axes.set(title="Entropies, codes and whole files", xlabel="bits per sample")


def _block_means(values: np.ndarray, side: int) -> np.ndarray:
    for axis, size in enumerate(values.shape):
        starts = np.arange(0, size, side)
        values = np.add.reduceat(values, starts, axis) / np.expand_dims(np.diff(starts, append=size), 1 - axis)
    return values


def _bit_map(axes: Any, analysis: Analysis) -> None:
    pixel_bits = analysis.trace.pixel_bits
    height, width = pixel_bits.shape
    channels = analysis.samples // pixel_bits.size
    bits = _block_means(pixel_bits, math.ceil(max(height, width) / _MAP_SIDE)) / channels
    top = max(1, math.ceil(np.quantile(bits, 0.995)))
    aspect = "equal" if max(height, width) <= _MAX_ASPECT * min(height, width) else "auto"
    image = axes.imshow(bits, cmap="magma", vmin=0, vmax=top, extent=(0, width, height, 0), aspect=aspect)
    axes.locator_params(integer=True)
    beside = axes.inset_axes((1.03, 0, 0.035, 1))
    axes.figure.colorbar(image, beside, label="bits per sample", extend="max" if bits.max() > top else "neither")
    axes.set(title="Where JPEG-LS spends its bits", xlabel="column", ylabel="row")


def _contexts(axes: Any, analysis: Analysis) -> None:
    axes.set_title("The Golomb parameter k in each context")
    used = analysis.trace.k_counts.any(axis=1)
    if not used.any():
        _nothing(axes, "No contexts: every sample is in a run, or ends one")
        return
    counts, activity = analysis.trace.k_counts[used], context_activity()[used]
    shares = counts / counts.sum(axis=1, keepdims=True)
    mean = shares @ np.arange(shares.shape[1])
    order = np.lexsort((mean, activity))
    activity, greatest = activity[order], np.flatnonzero(counts.any(axis=0))[-1]
    k_edges = np.arange(greatest + 2) - 0.5
    # The contexts of one activity share a column, in the order of their mean k.
    for level in np.unique(activity):
        members = order[activity == level]
        edges = np.linspace(level - 0.45, level + 0.45, len(members) + 1)
        image = axes.pcolormesh(edges, k_edges, shares[members, : greatest + 1].T, cmap="Blues", vmin=0, vmax=1)
        (dots,) = axes.plot((edges[:-1] + edges[1:]) / 2, mean[members], ".", color=_ORANGE, markersize=3.5)
    axes.set(xticks=range(1, 13), xlim=(0.5, 12.5), yticks=range(greatest + 1), ylabel="k")
    axes.set_ylim(-0.5, greatest + 0.5 + 0.12 * (greatest + 1))  # room for the legend
    axes.set_xlabel("sum of the context's quantized gradients, from smooth to busy")
    axes.legend(
        [dots], [f"mean k of each of the {len(counts)} contexts used"], loc="upper left", frameon=False, markerscale=2
    )
    axes.figure.colorbar(image, ax=axes, label="share of the context's samples", format=PercentFormatter(1), pad=0.02)
