"""A kernel's signatures, read from its annotations.

A parameter is `int`, `float`, `bool`, `None`, an array of `arrays`, a tuple or a NamedTuple of these, or a union.
Every member of a union makes a signature of its own. So does every constraint of a TypeVar, which is chosen once for
all its uses in a kernel.
"""

import itertools
import types
import typing
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from imcodec._core.jit.arrays import ArrayOf


class TupleOf(NamedTuple):
    """A plain tuple or a NamedTuple, and the kinds of its items."""

    tuple_class: type
    items: tuple["Kind", ...]


Kind = type | ArrayOf | TupleOf
Signature = tuple[Kind, ...]
_Choices = dict[Any, Any]  # for each TypeVar

# The classes of the values that each kind of scalar takes.
SCALARS: dict[type, tuple[type, ...]] = {
    int: (int, np.integer),
    float: (float, np.floating, int),
    bool: (bool, np.bool_),
    types.NoneType: (types.NoneType,),
}


def declared(function: Callable[..., Any]) -> list[Signature]:
    """All the signatures of a kernel."""
    hints = typing.get_type_hints(function, include_extras=True)
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    return [signature for signature, _ in _combinations([hints.get(name) for name in names], {})]


def fits(kinds: Signature, values: tuple[Any, ...]) -> bool:
    """Whether the values have these kinds. The entry of the machine code asks the same again on every call."""
    return len(kinds) == len(values) and all(map(_is_of, kinds, values))


def describe(value: Any) -> str:
    """What matters of an argument to `fits`, for a message."""
    if isinstance(value, np.ndarray):
        flaws = "read-only " * (not value.flags.writeable) + "strided " * (not value.flags.c_contiguous)
        return f"{flaws}{value.dtype}[{value.ndim}]"
    return type(value).__name__ + (f"({', '.join(map(describe, value))})" if isinstance(value, tuple) else "")


def references(kinds: Signature) -> Iterator[Any]:
    """For each kind, and then for its items, the Python objects that an entry compares an argument with."""
    for kind in kinds:
        if isinstance(kind, ArrayOf):
            yield from (np.ndarray, kind.dtype)
        elif isinstance(kind, TupleOf):
            yield kind.tuple_class
            yield from references(kind.items)
        else:
            yield from SCALARS[kind]


def _is_of(kind: Kind, value: Any) -> bool:
    if isinstance(kind, ArrayOf):
        if not isinstance(value, np.ndarray) or (value.dtype, value.ndim) != (kind.dtype, kind.ndim):
            return False
        return value.flags.c_contiguous and value.flags.writeable >= kind.writable
    if isinstance(kind, TupleOf):
        return isinstance(value, kind.tuple_class) and fits(kind.items, typing.cast(tuple[Any, ...], value))
    return isinstance(value, SCALARS[kind])


def _combinations(annotations: Iterable[Any], choices: _Choices) -> list[tuple[Signature, _Choices]]:
    found: list[tuple[Signature, _Choices]] = [((), choices)]
    for annotation in annotations:
        found = [((*kinds, kind), after) for kinds, before in found for kind, after in _kinds(annotation, before)]
    return found


def _kinds(annotation: Any, choices: _Choices) -> Iterator[tuple[Kind, _Choices]]:
    for member, chosen in _members(annotation, choices):
        origin, arguments = typing.get_origin(member), typing.get_args(member)
        if origin is Annotated and isinstance(array := arguments[1], ArrayOf):
            for dtype, after in _members(array.dtype, chosen):
                yield array._replace(dtype=np.dtype(dtype)), after
        elif origin is tuple:
            yield from ((TupleOf(tuple, items), after) for items, after in _combinations(arguments, chosen))
        elif hasattr(record := origin or member, "_fields"):
            fields = typing.get_type_hints(record, include_extras=True).values()
            yield from ((TupleOf(record, items), after) for items, after in _combinations(fields, chosen))
        elif member in SCALARS:
            yield member, chosen
        else:
            raise TypeError(f"a kernel can't take a parameter that is annotated as {member}")


def _members(annotation: Any, choices: _Choices) -> Iterable[tuple[Any, _Choices]]:
    """What a union or a TypeVar can be. Anything else is its own only member."""
    if isinstance(annotation, TypeVar):
        options = [choices[annotation]] if annotation in choices else annotation.__constraints__
        return [(option, choices | {annotation: option}) for option in options]
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        return itertools.chain.from_iterable(_members(member, choices) for member in typing.get_args(annotation))
    return [(annotation, choices)]
