"""The build step, which compiles every signature of every kernel on all cores.

    python -m imcodec._core.jit.building [FOLDER]

Building a wheel runs it. Without a folder, it fills the package itself, which makes a checkout start as an install
does. IMCODEC_CPUS lists the CPU levels to build for, as in "x86-64-v2,x86-64-v3,x86-64-v4".
"""

import importlib
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from imcodec._core.jit import sources, store, targets
from imcodec._core.jit.loader import Kernel
from imcodec._core.jit.targets import Target
from imcodec._core.workers import available_cores

_USUAL_X86_LEVELS = ("x86-64-v3", "x86-64-v4")


def all_kernels() -> dict[str, Kernel]:
    """The kernels of the package, by name."""
    kernels: dict[str, Kernel] = {}
    for path in sorted(Path(sources.ROOT, "imcodec").rglob("*.py")):
        if b"\n@kernel" in path.read_bytes():
            name = ".".join(path.relative_to(sources.ROOT).with_suffix("").parts).removesuffix(".__init__")
            values = vars(importlib.import_module(name)).values()
            kernels |= {value.name: value for value in values if isinstance(value, Kernel)}
    return kernels


def chosen_targets() -> list[Target]:
    """Those of IMCODEC_CPUS. Otherwise this machine's level and, on x86-64, those of AVX2 and AVX-512."""
    known = list(targets.X86_LEVELS) if targets.IS_X86_64 else targets.host_levels()
    usual = [targets.host_levels()[-1], *_USUAL_X86_LEVELS * targets.IS_X86_64]
    names = os.environ.get("IMCODEC_CPUS", "").replace(",", " ").split() or usual
    if unknown := set(names) - set(known):
        raise ValueError(f"IMCODEC_CPUS may list {', '.join(known)}, but not {', '.join(sorted(unknown))}")
    return [Target(name) for name in known if name in names]


def build(folder: str) -> None:
    """Make the folder hold the machine code of all kernels, and no other. What the package has already is reused."""
    os.makedirs(folder, exist_ok=True)
    chosen, wanted, jobs = chosen_targets(), set(), []
    for name, kernel in all_kernels().items():
        for number, signature in enumerate(kernel.signatures):
            identities = [kernel.identity(signature, target) for target in chosen]
            wanted |= {identity.file_name for identity in identities}
            if not all(_reuse(identity, folder) for identity in identities):
                jobs.append((name, number))
    if jobs:
        _compile_all(jobs, chosen, folder)
    for path in Path(folder).glob("*.kernel"):
        if path.name not in wanted:
            path.unlink()


def _reuse(identity: store.Identity, folder: str) -> bool:
    if code := store.read(store.SHIPPED, identity):
        if folder != store.SHIPPED:
            store.write(folder, identity, code)
    return code is not None


def _compile_all(jobs: list[tuple[str, int]], chosen: list[Target], folder: str) -> None:
    # The signatures of one kernel stay together, since a process compiles the helpers that they share only once.
    numbers: dict[str, list[int]] = {}
    for name, number in jobs:
        numbers.setdefault(name, []).append(number)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(len(numbers), available_cores(), 8), context, _set_up, (chosen,)) as pool:
        for future in [pool.submit(_compile, name, numbers[name], chosen, folder) for name in numbers]:
            future.result()


def _set_up(chosen: list[Target]) -> None:
    """Keep the user's settings from numba, which optimises once, for the best level below AVX-512."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    cpu = next((target.cpu for target in reversed(chosen) if target.cpu != "x86-64-v4"), "x86-64-v4")
    os.environ.update(NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="")


def _compile(name: str, numbers: list[int], chosen: list[Target], folder: str) -> None:
    from imcodec._core.jit import compiler

    module, _, function = f"imcodec.{name}".rpartition(".")
    kernel = getattr(importlib.import_module(module), function)
    for signature in (kernel.signatures[number] for number in numbers):
        for target, code in zip(chosen, compiler.machine_code(kernel.function, signature, chosen), strict=True):
            store.write(folder, kernel.identity(signature, target), code)


if __name__ == "__main__":
    build(sys.argv[1] if len(sys.argv) > 1 else store.SHIPPED)
