"""The two matrix products that the predictor and the network spend their time in. Their matrices have rows of 16."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import Vector, load, store
from imcodec._imc.dense.lanes import LANES

BLOCK = 16  # pixels of a row that are coded between two updates of a matrix

# A batch holds, for each sample of a block, a record of two vectors of 32.
WIDE = 2 * LANES
RECORD = 2 * WIDE
BATCH = BLOCK * RECORD


@inline
def combine_rows(memory: np.ndarray, matrix: int, rows: int, factors: int) -> Vector:
    """The sum of a matrix's rows, each times its factor. It keeps four sums, so that additions needn't wait."""
    a = load(memory, matrix, LANES) * get(memory, factors)
    b = load(memory, matrix + LANES, LANES) * get(memory, factors + 1)
    c = load(memory, matrix + 2 * LANES, LANES) * get(memory, factors + 2)
    d = load(memory, matrix + 3 * LANES, LANES) * get(memory, factors + 3)
    for quad in range(1, rows >> 2):
        row, factor = matrix + 4 * quad * LANES, factors + 4 * quad
        a += load(memory, row, LANES) * get(memory, factor)
        b += load(memory, row + LANES, LANES) * get(memory, factor + 1)
        c += load(memory, row + 2 * LANES, LANES) * get(memory, factor + 2)
        d += load(memory, row + 3 * LANES, LANES) * get(memory, factor + 3)
    return (a + b) + (c + d)


@inline
def add_outer_products(memory: np.ndarray, matrix: int, rows: int, factors: int, vectors: int, count: int) -> None:
    """For each of `count` records in turn, add its vector, times its factor for the row, to each row of a matrix."""
    for quad in range(rows >> 2):
        row = matrix + 4 * quad * LANES
        a, b = load(memory, row, LANES), load(memory, row + LANES, LANES)
        c, d = load(memory, row + 2 * LANES, LANES), load(memory, row + 3 * LANES, LANES)
        for record in range(count):
            vector, factor = load(memory, vectors + record * RECORD, LANES), factors + record * RECORD + 4 * quad
            a += vector * get(memory, factor)
            b += vector * get(memory, factor + 1)
            c += vector * get(memory, factor + 2)
            d += vector * get(memory, factor + 3)
        store(memory, row, a)
        store(memory, row + LANES, b)
        store(memory, row + 2 * LANES, c)
        store(memory, row + 3 * LANES, d)
