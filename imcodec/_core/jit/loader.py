"""Entry kernels, which find their machine code when they are first called with each signature."""

import ctypes
import functools
import os
import threading
import warnings
from collections.abc import Callable
from typing import Any

from imcodec._core import compiling
from imcodec._core.jit import linker, signatures, sources, store, targets
from imcodec._core.jit.signatures import Signature

# In each object file, the PyMethodDef of a function that checks its arguments and runs the kernel.
# That function returns NotImplemented for arguments of another signature.
ENTRY_SYMBOL = "imcodec_entry"

_loading = threading.RLock()


def _renew_lock() -> None:
    """A child that was forked while another thread loaded would find the lock held for good."""
    global _loading
    _loading = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@functools.cache
def _make_forks_wait() -> None:
    """From now on a fork waits for loading to end, since a child can't use numba from the middle of a compilation."""
    # A fork takes locks from the last registered to the first, and numba can't finish while it holds that of `logging`.
    import logging  # noqa: F401

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lambda: _loading.acquire(), after_in_parent=lambda: _loading.release())


class Kernel:
    """A function that runs as machine code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}".removeprefix("imcodec.")
        # Taken on import, so that it is the digest of the code in memory even if a file is edited later.
        self._sources = sources.digest(function.__module__)
        self._entries: tuple[Callable[..., Any], ...] = ()
        self._loaded: dict[Signature, Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        for entry in self._entries:
            if (result := entry(*args)) is not NotImplemented:
                return result
        return self._first_call(args)

    @functools.cached_property
    def signatures(self) -> list[Signature]:
        return signatures.declared(self.function)

    def identity(self, signature: Signature, target: targets.Target) -> store.Identity:
        return store.Identity(self.name, self._sources or b"", signature, target)

    def _first_call(self, args: tuple[Any, ...]) -> Any:
        with _loading:
            signature = next((kinds for kinds in self.signatures if signatures.fits(kinds, args)), None)
            if signature is not None and signature not in self._loaded:
                self._loaded[signature] = self._load(signature)
                self._entries = tuple(self._loaded.values())
        if signature is None or (result := self._loaded[signature](*args)) is NotImplemented:
            raise TypeError(f"{self.name} has no signature for ({', '.join(map(signatures.describe, args))})")
        return result

    def _load(self, signature: Signature) -> Callable[..., Any]:
        if code := self._stored(signature):
            return _entry(code, signature)
        _make_forks_wait()
        from imcodec._core.jit import compiler

        compiler.check_enabled()
        compiling.announce()
        if reason := store.build_failure():
            warnings.warn(f"imcodec compiles on first use, as its build failed: {reason}", RuntimeWarning, stacklevel=1)
        target = targets.usable()[0]
        try:
            (code,) = compiler.machine_code(self.function, signature, [target])
            entry = _entry(code, signature)
        except Exception as error:  # numba's internals have changed. A fault of the kernel itself is raised again.
            warnings.warn(f"imcodec will compile {self.name} in every process: {error!r}", RuntimeWarning, stacklevel=1)
            return compiler.plain(self.function)
        if self._sources:
            store.keep_in_cache(self.identity(signature, target), code)
        return entry

    def _stored(self, signature: Signature) -> bytes | None:
        if not self._sources:  # nothing shows what stored code was made from
            return None
        identities = [self.identity(signature, target) for target in targets.usable()]
        for identity in identities:
            if code := store.read(store.SHIPPED, identity):
                return code
        return store.read(store.cache_folder(), identities[0])


def _entry(code: bytes, signature: Signature) -> Callable[..., Any]:
    """The entry of an object file as a built-in function, whose `self` is what it compares its arguments with."""
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    references = (NotImplemented, IndexError, *signatures.references(signature))
    return new_function(linker.link(code, ENTRY_SYMBOL), references, None)
