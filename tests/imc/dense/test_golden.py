"""Files that pin the "dense" format. They must open, unchanged, in every later release and on every CPU."""

import hashlib
import platform
from pathlib import Path

import numpy as np
import pytest
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

import imcodec
from imcodec._imc.dense.codec import encode_tile
from tests.imc.dense import reference
from tests.support import assert_same, make_image, run_python, scramble

GOLDEN = Path(__file__).parent / "golden"


def page():
    """A flat ground, a picture with hot pixels, and a copy of it."""
    picture = np.where(scramble((12, 40), 0) % 50 == 0, 4095, make_image((12, 40), 9))
    return np.pad(np.vstack([picture, picture]), ((40, 60), (50, 50)), constant_values=700).astype(np.uint16)


# Small enough for the reference decoder.
SMALL = {
    "grey": (make_image((20, 37)), 8),
    "colour": (make_image((12, 35, 3)), 8),
    "deep": (make_image((16, 40, 2), 16, "patches"), 16),
    "bands": (make_image((2, 9, 35), 10), 10),
    "bilevel": (make_image((40, 50), 1, "patches"), 1),
    "palette": (make_image((8, 4), 8, "noise")[make_image((30, 50), 3, "patches")], 8),
    "page": (page(), 12),
}
# Large enough for the largest tables, several panels and the slowest rates of learning.
LARGE = {
    "large-colour": (np.vstack([make_image((100, 4200, 3), 4, "patches")[:12], make_image((52, 4200, 3), 3)]), 4),
    "large-grey": (
        np.vstack([make_image((40, 520), 16, content) for content in ("smooth", "flat", "extremes") * 5]),
        16,
    ),
}
CASES = SMALL | LARGE


def encode_case(name):
    image, bits = CASES[name]
    return imcodec.encode(image, "dense", bits=bits)


def digest(files):
    return hashlib.sha256(b"".join(files)).hexdigest()


def golden(name):
    return (GOLDEN / f"{name}.imc").read_bytes()


@pytest.mark.parametrize("name", CASES)
def test_golden_file(name):
    assert_same(imcodec.decode(golden(name)), CASES[name][0])
    assert encode_case(name) == golden(name)


@pytest.mark.parametrize("name", SMALL)
def test_the_page_describes_the_format(name):
    tile, bits = np.atleast_3d(SMALL[name][0]), SMALL[name][1]
    data = encode_tile(np.ascontiguousarray(tile), bits, lambda samples: None).tobytes()
    np.testing.assert_array_equal(reference.decode_tile(data, tile.shape, bits), tile)


def test_a_generic_cpu_writes_the_same_bytes():
    code = "from tests.imc.dense.test_golden import *; print(digest(map(encode_case, CASES)))"
    assert run_python(code, NUMBA_CPU_NAME="generic") == digest(map(golden, CASES))


ARM = platform.machine() in ("aarch64", "arm64")


@intrinsic
def set_float_control(typing_context, value):
    def generate(context, builder, signature, args):
        if ARM:
            name, argument = "llvm.aarch64.set.fpcr", builder.zext(args[0], ir.IntType(64))
        else:
            name, argument = "llvm.x86.sse.ldmxcsr", cgutils.alloca_once_value(builder, args[0])
            argument = builder.bitcast(argument, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [argument.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])

    return types.void(types.uint32), generate


@pytest.mark.skipif(not ARM and platform.machine() not in ("x86_64", "AMD64"), reason="sets an x86 or ARM register")
def test_flushing_denormals_changes_no_byte():
    usual, flush = (0, 1 << 24) if ARM else (0x1F80, 0x8040)  # of FPCR; of MXCSR, for results and for operands
    set_control = njit(lambda value: set_float_control(value))
    set_control(usual | flush)
    try:
        halved, files = np.float32(2**-126) / np.float32(2), list(map(encode_case, CASES))
    finally:
        set_control(usual)
    assert halved == 0
    assert digest(files) == digest(map(golden, CASES))
