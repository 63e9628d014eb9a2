"""The public names of `simtest` and `operating_models`, each with its definition in the source."""

import inspect
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import griffe

from simtest.settings import Settings

PACKAGES = ("simtest", "operating_models")


class Entry(NamedTuple):
    """A name that the reference describes."""

    title: str  # as a user writes it
    value: object
    source: griffe.Object
    origin: str = ""  # how a user meets it, if it cannot be imported


def entries() -> list[Entry]:
    """Every public name. After a function come the class that it returns and the settings that it names."""
    public = [entry for package in PACKAGES for entry in _exported(import_module(package), package)]
    found: dict[str, Entry] = {}
    paths = {entry.source.path for entry in public}
    for entry in public:
        found[entry.title] = entry
        for other in _met_through(entry):
            if other.source.path not in paths:
                found.setdefault(other.source.path, other)
    return list(found.values())


def members(entry: Entry) -> list[griffe.Object]:
    """The public attributes and methods of a class, with those that it inherits from our own classes."""
    found: dict[str, griffe.Object] = {}
    for base in entry.value.__mro__ if isinstance(entry.value, type) else ():
        if base.__module__.partition(".")[0] not in PACKAGES or (
            base is Settings and entry.value is not Settings
        ):
            continue
        for name, member in _definition(f"{base.__module__}.{base.__qualname__}").members.items():
            if name.startswith("_") or name == "model_post_init" or isinstance(member, griffe.Alias):
                continue
            if name not in found or (not meaning(found[name]) and meaning(member)):
                found[name] = member
    return list(found.values())


def meaning(source: griffe.Object) -> str:
    """A docstring, or else the comment at the end of an attribute's line."""
    if source.docstring:
        return source.docstring.value
    if not (source.is_attribute and source.endlineno):
        return ""
    comment = _text(source.module.path).splitlines()[source.endlineno - 1].partition("  # ")[2]
    return "" if comment.startswith(("type:", "noqa")) else comment


def _exported(module: ModuleType, title: str) -> Iterator[Entry]:
    for name in sorted(module.__all__, key=lambda name: (name.lower(), name)):
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from _exported(value, f"{title}.{name}")
        else:
            yield Entry(f"{title}.{name}", value, _definition(f"{module.__name__}.{name}"))


def _met_through(entry: Entry) -> Iterator[Entry]:
    if not isinstance(function := entry.source, griffe.Function):
        return
    scope = vars(import_module(function.module.path))
    returned = [(name, "What `{}` returns.") for name in re.findall(r"\w+", str(function.returns))]
    named = [(name, "") for name in re.findall(r"`(\w+)`", meaning(function))]
    for name, origin in (*named, *returned):
        value = scope.get(name)
        ours = inspect.isclass(value) and value.__module__.partition(".")[0] in PACKAGES
        if ours and (origin or issubclass(value, Settings)):  # type: ignore[arg-type]
            source = _definition(f"{function.module.path}.{name}")
            yield Entry(name, value, source, origin.format(function.name))


def _definition(path: str) -> griffe.Object:
    """Follow imports to where a name is defined. Only the modules on the way are parsed."""
    module, _, name = path.rpartition(".")
    found = _module(module).members[name]
    return _definition(found.target_path) if isinstance(found, griffe.Alias) else found


def _file(module: str) -> Path:
    file = Path(str(import_module(module).__file__))
    return stub if (stub := file.with_suffix(".pyi")).exists() else file


@cache
def _text(module: str) -> str:
    return _file(module).read_text("utf-8")


@cache
def _module(name: str) -> griffe.Module:
    return griffe.visit(name, _file(name).with_suffix(".py"), _text(name), docstring_parser="google")
