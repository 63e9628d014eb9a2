"""A harvest rule that the user wrote, and making any rule from its table."""

import hashlib
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_serializer, field_validator

from simtest.advice.rules import (
    Advised,
    ConstantCatch,
    ConstantF,
    HarvestRule,
    IcesRule,
    IndexRule,
    Situation,
)
from simtest.errors import InputError, unknown
from simtest.outside import import_function, require_leave, study_folder


class FunctionRule(HarvestRule):
    """`function(situation, **options)` returns the quota of each replicate, or NaN where it has none."""

    name = "function"

    function: str | Callable[..., Any]
    """A function, or its name as "package.module:function" or "file.py:function"."""
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("function")
    @classmethod
    def _loadable(cls, function: Any) -> Any:
        if isinstance(function, str):
            require_leave(f"the function {function!r}")
            place, _, name = function.rpartition(":")
            if place.endswith(".py"):  # workers have another current folder
                function = f"{study_folder() / place}:{name}"
            _load(function, _file_digest(function))
        return function

    @field_serializer("function", when_used="json")
    def _reference(self, function: Any) -> str:
        if isinstance(function, str):
            return function
        named = function if hasattr(function, "__qualname__") else type(function)
        return f"{named.__module__}:{named.__qualname__}"

    def fingerprint(self) -> str:
        """A digest of the file that holds the function, if it is named by one."""
        return _file_digest(self.function) if isinstance(self.function, str) else ""

    def _advise(self, situation: Situation) -> Advised:
        function = (
            _load(self.function, self.fingerprint()) if isinstance(self.function, str) else self.function
        )
        called = f"the rule {self._reference(self.function)!r}"
        try:
            answer = function(situation, **self.options)
        except Exception as error:  # the user's function may raise anything
            raise InputError(
                f"{called} failed in {situation.year}: {type(error).__name__}: {error}"
            ) from error
        quota, count = np.asarray(answer), len(situation.previous_quota)
        if quota.dtype.kind not in "fiu" or quota.shape not in ((), (1,), (count,)):
            raise InputError(
                f"{called} must return one number for each of the {count} replicates, not a "
                f"{type(answer).__name__} of shape {quota.shape}."
            )
        return Advised(np.ravel(quota).astype(float), np.array([np.nan]))


def _file_digest(reference: str) -> str:
    path = Path(reference.rpartition(":")[0])
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.suffix == ".py" and path.is_file() else ""


@lru_cache(maxsize=64)
def _load(reference: str, digest: str) -> Callable[..., Any]:
    """The digest is only a key, so that an edited file is loaded again."""
    return import_function(reference)


RULES: dict[str, type[HarvestRule]] = {
    rule.name: rule for rule in (ConstantF, ConstantCatch, IcesRule, IndexRule, FunctionRule)
}


def make_rule(given: Any) -> HarvestRule:
    """A rule from its name, from a table of `name` and its settings, or from a function."""
    if isinstance(given, HarvestRule):
        return given
    if callable(given) and not isinstance(given, type):
        return FunctionRule(function=given)
    settings = dict(given) if isinstance(given, Mapping) else {"name": given}
    name = settings.pop("name", "function" if "function" in settings else None)
    if not isinstance(name, str):
        raise InputError(f"give the rule's `name`: one of {', '.join(RULES)}.")
    if name not in RULES:
        raise InputError(unknown("rule", name, RULES))
    return RULES[name](**settings)


def rule_table(rule: HarvestRule) -> dict[str, Any]:
    """The reverse of `make_rule`: every setting, as JSON holds it."""
    return {"name": rule.name, **rule.model_dump(mode="json")}
