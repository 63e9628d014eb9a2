"""What each setting means, read from the docstring under its field.

`help()`, `simtest list NAME` and docs/reference are made from these. The source is parsed only when one of
them asks, so importing a class costs nothing more.
"""

import ast
import inspect
import json
import linecache
import textwrap
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from types import NoneType
from typing import Annotated, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


class Setting(NamedTuple):
    """One setting, as a user reads about it."""

    name: str
    default: str | None  # as a study file writes it; None if the setting is required
    meaning: str
    choices: tuple[str, ...]  # if it takes only certain words
    other_names: tuple[str, ...]  # what an established program calls it
    tables: tuple[type[BaseModel], ...]  # the settings that are nested in it
    declared_by: type

    def described(self) -> str:
        """The meaning, with the choices and the other names."""
        choices = f" Choices: {', '.join(self.choices)}." if self.choices else ""
        names = "".join(f" Also called `{name}`." for name in self.other_names)
        return f"{self.meaning}{choices}{names}".strip()


def summary(owner: type) -> str:
    """A class's docstring as it was written, or else that of its nearest base."""
    return inspect.cleandoc(next(filter(None, (vars(base).get("__doc__") for base in owner.__mro__))))


def is_contract(owner: type) -> bool:
    """Whether a class of settings is there to be subclassed: it lacks a method, or the name it goes by."""
    unset = (name for name in getattr(owner, "__class_vars__", ()) if not hasattr(owner, name))
    return inspect.isabstract(owner) or any(unset)


def settings_of(owner: type[BaseModel]) -> list[Setting]:
    """Every setting of a class. One that a subclass only gives a new default keeps its meaning."""
    peer_names = getattr(owner, "peer_names", {})
    found = []
    for name, field in owner.model_fields.items():
        bases = [base for base in owner.__mro__ if name in inspect.get_annotations(base)]
        written = (field_docstrings(base).get(name) for base in bases)
        found.append(
            Setting(
                name=name,
                default=None if field.is_required() else _default(field),
                meaning=field.description or next(filter(None, written), ""),
                choices=_choices(field.annotation),
                other_names=tuple(theirs for theirs, ours in peer_names.items() if ours == name),
                tables=tuple(dict.fromkeys(_tables(field.annotation))),
                declared_by=bases[0],
            )
        )
    return found


def nested_tables(owner: type[BaseModel]) -> dict[type[BaseModel], list[str]]:
    """The classes of settings that lie within a class, at any depth, each with the paths that lead to it."""
    paths: dict[type[BaseModel], list[str]] = {}
    queue = [(owner, "")]
    for parent, prefix in queue:
        for name, field in parent.model_fields.items():
            by_name = any(get_origin(part) is dict for part in _parts(field.annotation))
            path = f"{prefix}{name}{'.NAME' * by_name}"
            for table in dict.fromkeys(_tables(field.annotation)):
                if table not in paths:
                    queue.append((table, f"{path}."))
                paths.setdefault(table, []).append(path)
    return paths


def help_text(owner: type[BaseModel], width: int = 100) -> str:
    """A class's docstring, then every setting with its default and meaning, then the nested tables."""
    paragraphs = [summary(owner)]
    shown: dict[Setting, str] = {}
    titles = {table: f"In {', '.join(paths)}" for table, paths in nested_tables(owner).items()}
    for table, title in ({owner: "Settings"} | titles).items():
        lines, repeated = [], dict[str, list[str]]()
        for setting in settings_of(table):
            if (earlier := shown.setdefault(setting, title)) != title:
                repeated.setdefault(earlier, []).append(setting.name)
                continue
            default = " (required)" if setting.default is None else f" = {setting.default}"
            lines += _wrapped(setting.name + default, width, 2, 10)
            lines += _wrapped(setting.described(), width, 6, 6)
        for earlier, names in repeated.items():
            place = earlier.removeprefix("In ").partition(",")[0]
            lines += _wrapped(f"Also, as in {place}: {', '.join(names)}", width, 2, 6)
        if lines:
            paragraphs.append("\n".join([*_wrapped(f"{title}:", width, 0, 3), *lines]))
    return "\n\n".join(paragraphs)


@lru_cache(maxsize=256)
def field_docstrings(owner: type) -> dict[str, str]:
    """The string under each annotated field of one class. Empty if its source cannot be found."""
    try:
        source = inspect.getsource(owner)
    except (OSError, TypeError):  # a class in a notebook has no file, but its methods know their cell
        cells = (one.__code__.co_filename for one in vars(owner).values() if inspect.isfunction(one))
        source = "".join(linecache.getlines(next(cells, "")))
    try:
        tree = ast.parse(f"if True:\n{source}" if source.startswith((" ", "\t")) else source)
    except SyntaxError:  # the file has been edited since it was imported
        return {}
    return {
        field.target.id: " ".join(below.value.value.split())
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef) and node.name == owner.__name__
        for field, below in pairwise(node.body)
        if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
        if isinstance(below, ast.Expr) and isinstance(below.value, ast.Constant)
        if isinstance(below.value.value, str)
    }


def _wrapped(text: str, width: int, first: int, later: int) -> list[str]:
    return textwrap.wrap(
        text, width, initial_indent=" " * first, subsequent_indent=" " * later, break_on_hyphens=False
    )


def _parts(annotation: object) -> Iterator[object]:
    """A type and all the types that it is made of."""
    yield annotation
    if get_origin(annotation) is not Literal:
        arguments = get_args(annotation)
        for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
            yield from _parts(argument)


def _tables(annotation: object) -> Iterator[type[BaseModel]]:
    """A contract, such as `Estimator`, stands for a choice of tables, each described elsewhere."""
    for part in _parts(annotation):
        if (
            isinstance(part, type)
            and not get_origin(part)
            and issubclass(part, BaseModel)
            and not is_contract(part)
        ):
            yield part


def _choices(annotation: object) -> tuple[str, ...]:
    parts = list(_parts(annotation))
    if any(get_origin(part) is None and part not in (NoneType, Ellipsis) for part in parts):
        return ()
    return tuple(_written(word) for part in parts if get_origin(part) is Literal for word in get_args(part))


def _default(field: FieldInfo) -> str:
    if getattr(field, "default_factory_takes_validated_data", False):
        return "(from the other settings)"
    return _written(field.get_default(call_default_factory=True))


def _written(value: object) -> str:
    """A value as a study file writes it. Nested settings show only what they were given."""
    if isinstance(value, BaseModel):
        given = {name: one for name, one in value if name in value.model_fields_set}
        method = getattr(type(value), "method", None)
        return _written({"method": method} | given if method else given)
    if isinstance(value, Mapping):
        keys = [key if str(key).isidentifier() else json.dumps(str(key)) for key in value]
        pairs = ", ".join(f"{key} = {_written(one)}" for key, one in zip(keys, value.values(), strict=True))
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)
