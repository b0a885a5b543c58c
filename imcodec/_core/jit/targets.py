"""The CPUs that machine code is made for, and which of them this machine can stand in for."""

import functools
import os
import sys
from typing import NamedTuple

# The levels of the x86-64 ABI, each with the features that it adds, by LLVM's names.
X86_LEVELS = {
    "x86-64": "",
    "x86-64-v2": "cx16 sahf popcnt sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "x86-64-v4": "avx512f avx512bw avx512cd avx512dq avx512vl",
}

# The variables that change what numba makes of a kernel, and the value of each that changes nothing.
CODE_VARIABLES = {"NUMBA_BOUNDSCHECK": "0", "NUMBA_OPT": "3", "NUMBA_LOOP_VECTORIZE": "1", "NUMBA_SLP_VECTORIZE": "0"}
CPU_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")

if sys.platform == "win32":
    _MACHINE = sys.version.partition("bit (")[2].partition(")")[0].lower()  # `platform` may start a process
else:
    _MACHINE = os.uname().machine
IS_X86_64 = _MACHINE in ("x86_64", "amd64") and sys.maxsize > 1 << 32

# Machine code doesn't depend on Python's version, but an entry knows how long the head of an object is.
SYSTEM = f"{sys.platform}-{_MACHINE}-{object.__basicsize__}"


class Target(NamedTuple):
    """What machine code is made for, besides the system."""

    cpu: str
    features: str = ""  # as LLVM takes them, on top of those of `cpu`
    settings: tuple[str, ...] = ()  # those of CODE_VARIABLES that are set


@functools.cache
def usable() -> list[Target]:
    """The targets whose code may run in this process, with the best first."""
    settings = tuple(
        f"{name}={value}" for name, usual in CODE_VARIABLES.items() if (value := os.environ.get(name) or usual) != usual
    )
    if any(name in os.environ for name in CPU_VARIABLES):
        return [Target(*_requested_cpu(), settings)]
    return [Target(cpu, "", settings) for cpu in reversed(host_levels())]


def host_levels() -> list[str]:
    """The CPU levels that this machine has, from the lowest. Other architectures have one."""
    if not IS_X86_64:
        return ["generic"]
    levels = list(X86_LEVELS)
    try:  # numpy knows from version 2.4 on, and is loaded already
        from numpy._core._multiarray_umath import __cpu_features__ as known

        has = [True, *(known[f"X86_V{number}"] for number in (2, 3, 4))]
    except (ImportError, KeyError):
        features = _host_features()
        has = [all(map(features.get, added.split())) for added in X86_LEVELS.values()]
    return levels[: [*has, False].index(False)]


def _requested_cpu() -> tuple[str, str]:
    """The CPU and the features that numba's variables ask for, with numba's defaults."""
    from llvmlite import binding

    cpu = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    if "NUMBA_CPU_FEATURES" in os.environ or cpu == "generic":
        return cpu, os.environ.get("NUMBA_CPU_FEATURES", "")
    banned = ("avx",) if os.environ.get("NUMBA_ENABLE_AVX") == "0" else ()
    features = sorted(_host_features().items())
    return cpu, ",".join("-+"[has and not name.startswith(banned)] + name for name, has in features)


def _host_features() -> dict[str, bool]:
    from llvmlite import binding

    try:
        return dict(binding.get_host_cpu_features())
    except RuntimeError:  # LLVM can't tell on this system
        return {}
