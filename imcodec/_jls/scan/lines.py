"""The lines that the kernels code, and the records in which they pass them around.

Lines of every depth are uint16, with a pixel to spare at each end, so a sample's neighbours are at fixed distances.
They come in units (T.87's MCUs): one line of each plane, or several where components are subsampled.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array3, ArrayOf, Const1
from imcodec._core.jit.intrinsics import get, put
from imcodec._jls.scan.coding import Coding

LANES = 32  # samples that a pass over a line takes at once. A line has room for as many after its end.
SPAN = 512  # samples of a line that are prepared and then coded together, so that they stay in the nearest cache
FIRST_LINE = 2  # of a plane: after a line of zeros, which lies above each interval, and the last of the batch before

# The samples in each of a plane's lines, its lines in a unit, and its RUNindex.
PLANE = np.dtype([("length", np.int64), ("rows", np.int64), ("run_index", np.int64)])

# A record of the encoder's or the decoder's WORK. It holds all scratch arrays, so that one register points to them.
Work = Any


class ScanState(NamedTuple):
    """What a kernel is given of a scan."""

    lines: Array3[np.uint16]  # (planes, lines, stride): a plane for each component, unless samples are interleaved
    planes: Annotated[np.ndarray, ArrayOf(PLANE)]
    gradients: Const1[np.int8]  # of `contexts.gradient_table`
    coding: Coding
    step: int  # from a sample to the next of its component: 1, unless samples are interleaved
    interval: int  # the units in a restart interval
    units: int  # and in the scan


class Coder(NamedTuple):
    """What coding a sample needs.

    A kernel makes one for each common kind of scan, with constants for `lossless` and `step`. All that it calls is
    inlined, so the compiler makes a loop for each kind, without the branches of the others.
    """

    lines: np.ndarray
    gradients: np.ndarray
    coding: Coding
    work: Work
    lossless: bool  # and errors wrap at a power of two. If false, the general arithmetic codes any scan.
    near: int
    step: int


class Span(NamedTuple):
    """A place in a line, as indices of the flat `lines`."""

    start: int
    above: int  # the sample above that at `start`
    rest: int  # the samples from `start` to the end of the line


@inline
def is_lossless(coding: Coding) -> bool:
    """Whether a Coder may be `lossless`. A scan with an odd MAXVAL loses nothing either, but it has no short cuts."""
    return coding.near == 0 and coding.range == 1 << coding.error_bits


@inline
def interleaved_step(scan: ScanState) -> int:
    """`scan.step` where samples are interleaved, in a form that shows the compiler that it is not 1."""
    return max(scan.step, 2)


@inline
def start_line(scan: ScanState, plane: int, number: int, at_top: bool, step: int) -> Span:
    """Line `number` of a plane's batch, whose first and last pixel get the neighbours that they lack (A.2.1)."""
    lines, length = scan.lines, scan.planes[plane].length
    _, height, stride = lines.shape
    zeros = plane * height * stride + step
    start = zeros + (FIRST_LINE + number) * stride
    above = zeros if at_top else start - stride
    i = 0
    while i < step:
        put(lines, start - step + i, get(lines, above + i))
        put(lines, above + length + i, get(lines, above + length - step + i))
        i += 1
    return Span(start, above, length)


@inline
def advanced(span: Span, samples: int) -> Span:
    return Span(span.start + samples, span.above + samples, span.rest - samples)


@inline
def span_size(coder: Coder, span: Span) -> int:
    """The samples to code together: whole pixels, and no more than SPAN."""
    return min(span.rest, SPAN // coder.step * coder.step)


@inline
def left_of(coder: Coder, span: Span, i: int) -> int:
    return get(coder.lines, span.start + i - coder.step)


@inline
def above_of(coder: Coder, span: Span, i: int) -> int:
    return get(coder.lines, span.above + i)


@inline
def above_left_of(coder: Coder, span: Span, i: int) -> int:
    return get(coder.lines, span.above + i - coder.step)
