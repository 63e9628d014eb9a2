"""The base of every frozen settings object."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from simtest.errors import InputError, unknown

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
    from pydantic_core import ErrorDetails
else:
    ModelMetaclass = type(BaseModel)


class _Documented(ModelMetaclass):
    """Adds the settings to a class's docstring, at the moment when `help()` asks for it."""

    @property
    def __doc__(cls) -> str:  # type: ignore[override]
        from simtest.meanings import help_text

        return help_text(cls)  # type: ignore[arg-type]

    @__doc__.setter
    def __doc__(cls, text: str | None) -> None:
        vars(type)["__doc__"].__set__(cls, text)


class Settings(BaseModel, metaclass=_Documented):
    """Named, immutable settings. A wrong one raises `InputError` with one clear message.

    A dotted name such as "recruitment.sd" changes one part of a setting, and keeps the rest.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    def __init__(self, /, **settings: object) -> None:
        settings = _without_paths(type(self), settings)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(type(self), error)) from None
        for name, given in settings.items():
            if _switch_became_number(given, self.__dict__.get(name)):
                raise InputError(f"{name} needs a number, not true or false.")

    def replace(self, **changes: object) -> Self:
        """A checked copy with some settings changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


def spelling(name: str, known: Iterable[str]) -> str:
    """The known name that differs from this one in letter case alone, or else this one as it is."""
    names = list(known)
    return name if name in names else next((one for one in names if one.lower() == name.lower()), name)


def _switch_became_number(given: object, taken: object) -> bool:
    """Pydantic takes true for 1, so `noise = true` would mean a noise of 100%."""
    if isinstance(given, bool):
        return type(taken) in (int, float)
    if isinstance(given, dict) and isinstance(taken, dict):
        given, taken = list(given.values()), list(taken.values())
    if isinstance(given, list | tuple) and isinstance(taken, list | tuple):
        return any(map(_switch_became_number, given, taken))
    return False


def _without_paths(owner: type[Settings], settings: dict[str, object]) -> dict[str, object]:
    paths = [name for name in settings if "." in name and name.partition(".")[0] in owner.model_fields]
    if not paths:
        return settings
    plain = {name: value for name, value in settings.items() if name not in paths}
    resolved = owner(**plain).model_dump(mode="json", include={path.partition(".")[0] for path in paths})
    for path in paths:
        *parents, last = path.split(".")
        table = resolved
        for name in parents:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[last] = settings[path]
    return plain | resolved


def _explain(owner: type[BaseModel], error: ValidationError) -> str:
    problems = error.errors()
    # A misspelt name also shows up as a missing one, and the misspelling is the cause.
    for problem in problems:
        if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
            return unknown("setting", problem["loc"][0], owner.model_fields)
    name = problems[0]["loc"][:1]
    # A setting that may take several forms fails once for each form.
    forms = [problem for problem in problems if problem["loc"][:1] == name]
    for problem in forms:
        if problem["type"] == "value_error":
            place = _place(problem)
            return f"{place}: {problem['ctx']['error']}" if place else str(problem["ctx"]["error"])
    if forms[0]["type"] == "missing" and len(forms[0]["loc"]) == 1:
        return f"the setting {name[0]!r} is required."
    deepest = max(len(problem["loc"]) for problem in forms)
    forms = [problem for problem in forms if len(problem["loc"]) == deepest]
    in_range = [problem for problem in forms if problem["type"].startswith(("greater", "less"))]
    wanted = dict.fromkeys(_wanted(problem["msg"]) for problem in in_range or forms)
    got = repr(forms[0]["input"])
    got = got if len(got) <= 60 else f"{got[:57]}..."
    if not forms[0]["msg"].startswith("Input should be "):
        return f"{_place(forms[0])} = {got}: {forms[0]['msg']}."
    return f"{_place(forms[0])} = {got} is not allowed: it should be {' or '.join(wanted)}."


def _wanted(message: str) -> str:
    """What pydantic asks for, in the words of a study file."""
    for pattern, words in (
        ("^Input should be ", ""),
        ("a valid (tuple|list)", "a list"),
        (r"a valid dictionary( or instance of \w+)?", "a table"),
        ("a valid string", "text"),
        ("a valid boolean.*", "true or false"),
        ("a valid integer.*", "a whole number"),
        ("a valid number.*", "a number"),
    ):
        message = re.sub(pattern, words, message)
    return message


_TYPE_TAGS = {"float", "int", "str", "bool", "constrained-float", "constrained-int", "constrained-str"}


def _place(problem: "ErrorDetails") -> str:
    """The path to a setting, without the tags that pydantic adds for the members of a union."""
    parts = [str(part) for part in problem["loc"]]
    return ".".join(parts[:1] + [part for part in parts[1:] if "[" not in part and part not in _TYPE_TAGS])
