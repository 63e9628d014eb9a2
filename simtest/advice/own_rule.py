"""A harvest rule that the user wrote, and making any rule from its table."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path

from numpy.typing import ArrayLike
from pydantic import Field, JsonValue, PrivateAttr, field_serializer, field_validator

from simtest.advice.rules import (
    ConstantCatch,
    ConstantF,
    HarvestRule,
    IcesRule,
    IndexRule,
    Situation,
)
from simtest.errors import InputError, unknown
from simtest.estimators.external.callables import FileFunction, digest, reference
from simtest.outside import import_function, study_folder
from simtest.settings import spelling

QuotaFunction = Callable[..., ArrayLike]
GivenRule = HarvestRule | str | Mapping[str, object] | QuotaFunction


class FunctionRule(HarvestRule):
    """Your own function: `function(situation, **options)` returns each replicate's quota, or NaN for none."""

    name = "function"

    function: str | QuotaFunction
    """A function, or its name as "package.module:function" or "file.py:function"."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the function."""

    # What travels to workers, which may not have the function's file.
    _code: QuotaFunction | FileFunction = PrivateAttr()
    _digest: str = PrivateAttr()

    @field_validator("function")
    @classmethod
    def _absolute(cls, function: str | QuotaFunction) -> str | QuotaFunction:
        if isinstance(function, str) and (parts := function.rpartition(":"))[0].endswith(".py"):
            return f"{study_folder() / parts[0]}:{parts[2]}"
        return function

    def model_post_init(self, context: object, /) -> None:
        self._code = import_function(self.function) if isinstance(self.function, str) else self.function
        if isinstance(self.function, str) and (parts := self.function.rpartition(":"))[0].endswith(".py"):
            self._code = FileFunction(parts[0], parts[2], Path(parts[0]).read_bytes())
        self._digest = digest(self._code)

    @field_serializer("function", when_used="json")
    def _reference(self, function: str | QuotaFunction) -> str:
        return function if isinstance(function, str) else reference(function)

    def fingerprint(self) -> str:
        """A digest of the function's code."""
        return self._digest

    def quota(self, situation: Situation) -> ArrayLike:
        """What the function returns."""
        function = _load(self._code) if isinstance(self._code, FileFunction) else self._code
        try:
            return function(situation, **self.options)
        except Exception as error:  # the user's function may raise anything
            raise InputError(
                f"the rule {self._label!r} failed in {situation.year}: {type(error).__name__}: {error}"
            ) from error

    @property
    def _label(self) -> str:
        return self._reference(self.function)


@lru_cache(maxsize=16)
def _load(code: FileFunction) -> QuotaFunction:
    return import_function(f"{code.path}:{code.name}")


RULES: dict[str, type[HarvestRule]] = {
    rule.name: rule for rule in (ConstantF, ConstantCatch, IcesRule, IndexRule, FunctionRule)
}


def make_rule(given: object) -> HarvestRule:
    """A rule from its name, from a table of `name` and its settings, or from a function."""
    if isinstance(given, HarvestRule):
        return given
    if callable(given) and not isinstance(given, type):
        return FunctionRule(function=given)
    settings = dict(given) if isinstance(given, Mapping) else {"name": given}
    name = settings.pop("name", "function" if "function" in settings else None)
    if not isinstance(name, str):
        raise InputError(f"give the rule's `name`: one of {', '.join(RULES)}.")
    if (name := spelling(name, RULES)) not in RULES:
        raise InputError(unknown("rule", name, RULES))
    return RULES[name](**settings)


def rule_table(rule: HarvestRule) -> dict[str, JsonValue]:
    """The reverse of `make_rule`: every setting, as JSON holds it."""
    return {"name": rule.name, **rule.model_dump(mode="json")}
