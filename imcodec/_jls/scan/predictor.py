"""Prediction (T.87 A.4): from a sample to its error and back.

The median edge detector itself, which "fast" shares, is `_core.predictor.med`. A sign is 0 for plus and -1 for minus.

Lossless coding has two short cuts. An error is reduced by keeping its low bits. And `value ^ maxval` mirrors a value
within 0 to maxval, so mirroring both sample and prediction negates the error and the correction in one step.
"""

from imcodec._core.jit import inline
from imcodec._core.jit.branches import outside, rarely
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.predictor import med
from imcodec._jls.scan.coding import Coding
from imcodec._jls.scan.lines import Coder, Span, above_left_of, above_of


@inline
def with_sign(value: int, sign: int) -> int:
    """`value` if `sign` is 0, and its negative if `sign` is -1."""
    return (value ^ sign) - sign


@inline
def predict(coder: Coder, span: Span, i: int, left: int) -> int:
    """A sample's prediction from its neighbours alone (A.4.1)."""
    return med(left, above_of(coder, span, i), above_left_of(coder, span, i))


@inline
def correct(prediction: int, correction: int, coding: Coding) -> int:
    """A prediction with its context's correction, held within 0 to maxval (A.4.2)."""
    prediction += correction
    if rarely(outside(prediction, coding.maxval)):
        return coding.maxval & ~(prediction >> 63)
    return prediction


@inline
def reduce_lossless(error: int, coding: Coding) -> int:
    """An error modulo a range that is a power of two (A.4.5), by extending the sign of its low bits."""
    unused = 64 - coding.error_bits
    return error << unused >> unused


@inline
def find_error(coder: Coder, at: int, prediction: int, sign: int) -> int:
    """The error of `lines[at]`, quantized and reduced (A.4.3 to A.4.5). The sample becomes what a decoder will see."""
    coding = coder.coding
    error = with_sign(get(coder.lines, at) - prediction, sign)
    if coder.lossless:
        return reduce_lossless(error, coding)
    reciprocal = (1 << 32) // (2 * coding.near + 1) + 1  # exact for dividends of 17 bits
    error = with_sign((abs(error) + coding.near) * reciprocal >> 32, error >> 63)
    put(coder.lines, at, reconstruct(coder, prediction, with_sign(error, sign)))
    error += coding.range & (error >> 63)
    return error - coding.range if error >= (coding.range + 1) >> 1 else error


@inline
def reconstruct(coder: Coder, prediction: int, error: int) -> int:
    """The sample that a decoder makes of a prediction and a quantized error (F.1)."""
    coding = coder.coding
    if coder.lossless:
        return (prediction + error) & coding.maxval
    spacing = 2 * coding.near + 1
    sample = prediction + error * spacing
    if sample < -coding.near:
        sample += coding.range * spacing
    elif sample > coding.maxval + coding.near:
        sample -= coding.range * spacing
    return min(max(sample, 0), coding.maxval)


@inline
def reconstruct_regular(coder: Coder, prediction: int, correction: int, error: int, sign: int) -> int:
    """The same in regular mode, where the correction and the error both take the context's sign."""
    coding = coder.coding
    if coder.lossless:
        mirror = sign & coding.maxval
        return reconstruct(coder, correct(prediction ^ mirror, correction, coding), error) ^ mirror
    return reconstruct(coder, correct(prediction, with_sign(correction, sign), coding), with_sign(error, sign))
