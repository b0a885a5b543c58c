"""Cutting a length into pieces."""


def ceil_divide(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def even_share(length: int, most: int) -> int:
    """The length of the fewest equal pieces, of at most `most`, that cover `length`."""
    return ceil_divide(length, ceil_divide(length, most))
