"""Pins all that programs may rely on. Lines may be added to public_surface.txt, and gain optional arguments."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import imcodec
from imcodec._api.writing import Options
from imcodec._cli.main import main

PINNED = Path(__file__).with_name("public_surface.txt").read_text().splitlines()


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return re.sub(r"=Metadata\(.*?\(\)\)", "=Metadata()", str(inspect.Signature(parameters)))


def describe(name, value):
    if not inspect.isclass(value):
        yield name + signature(value)
    elif issubclass(value, Exception):
        yield f"{name}: {', '.join(base.__name__ for base in value.__bases__)}"
    elif hasattr(value, "__members__"):
        yield f"{name}: {', '.join(value.__members__)}"
    else:
        yield name + signature(value)
        fields = {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
        ours = {key for base in value.__mro__ if base.__module__.startswith("imcodec") for key in vars(base)}
        for key in sorted(key for key in ours - fields if not key.startswith("_")):
            member = getattr(value, key)
            yield f"{name}.{key}" + (signature(member) if callable(member) else "")


def python_surface():
    found = [module.name for module in pkgutil.iter_modules(imcodec.__path__, "imcodec.") if "._" not in module.name]
    for module in map(importlib.import_module, ["imcodec", *found]):
        yield module.__name__
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    yield f"imcodec.encode's options: {', '.join(Options.__annotations__)}"


def test_python_names():
    assert list(python_surface()) == [line for line in PINNED if not line.startswith("$")]


@pytest.mark.parametrize("line", [line for line in PINNED if line.startswith("$")])
def test_command_line(line, capsys):
    command, flags = line.removeprefix("$ imcodec").split(":")
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    text = capsys.readouterr().out
    listed = re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE)
    commands = [] if command else re.findall(r"^    (\w+)", text, re.MULTILINE)
    assert [*commands, *re.findall(r"(?:^|, )(--?[\w-]+)", ", ".join(listed))] == flags.split()
