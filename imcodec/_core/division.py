"""Cutting a length into pieces."""


def ceil_divide(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def even_share(length: int, most: int) -> int:
    """The length of the fewest equal pieces, of at most `most`, that cover `length`."""
    return ceil_divide(length, ceil_divide(length, most))


def largest_divisor(number: int, most: int) -> int:
    """The largest divisor of `number` that is at most `most`."""
    return next(divisor for divisor in range(min(number, most), 0, -1) if number % divisor == 0)
