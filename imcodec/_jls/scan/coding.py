"""The parameters of a scan's arithmetic (T.87 A.2.1). `syntax.parameters` works them out from the headers."""

from typing import NamedTuple


class Coding(NamedTuple):
    """The standard's MAXVAL, NEAR, T1 to T3 and RESET, and what follows from them."""

    maxval: int
    near: int
    t1: int
    t2: int
    t3: int
    reset: int
    range: int  # how many values a quantized error can take
    error_bits: int  # qbpp: the bits that hold any of them
    escape: int  # LIMIT - qbpp - 1: the zeros that announce an error in plain binary

    @property
    def limit(self) -> int:
        """The most bits that a sample takes."""
        return self.escape + 1 + self.error_bits
