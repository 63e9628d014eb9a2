"""A plain Python function as an estimator."""

import pickle
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import ClassVar, cast

from pydantic import Field, JsonValue, PrivateAttr, field_serializer, field_validator

from simtest.data.stock import Stock
from simtest.estimators.external.base import OutsideEstimator
from simtest.estimators.external.callables import FileFunction, digest, pickles, reference
from simtest.outside import import_function, study_folder


class _CallsFunction(OutsideEstimator):
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the function."""


class FunctionEstimator(_CallsFunction):
    """Your own Python function, from a Stock to numbers and F."""

    method: ClassVar[str] = "function"

    function: str | Callable[..., object]
    """`function(stock, **options)`, or its name as "package.module:function" or "file.py:function"."""

    _source: bytes | None = PrivateAttr(None)  # of the file, if the function is named by one

    @field_validator("function")
    @classmethod
    def _loadable(cls, function: str | Callable[..., object]) -> str | Callable[..., object]:
        if not isinstance(function, str):
            return function
        import_function(function)
        place, _, name = function.rpartition(":")
        return f"{study_folder() / place}:{name}" if place.endswith(".py") else function

    def model_post_init(self, context: object, /) -> None:
        if isinstance(self.function, str) and (place := self.function.rpartition(":")[0]).endswith(".py"):
            self._source = Path(place).read_bytes()

    @field_serializer("function", when_used="json")
    def _reference(self, function: str | Callable[..., object]) -> str:
        return function if isinstance(function, str) else reference(function)

    def _callable(self) -> Callable[..., object]:
        return import_function(self.function) if isinstance(self.function, str) else self.function

    def fingerprint(self) -> str:
        """A digest of the function's code."""
        return digest(self._source or self._callable())

    def _forms(self) -> tuple[bytes, ...]:
        if self._source is None:
            function = self._callable()
            return pickles(partial(_call, function, self.options), home=function)
        path, _, name = str(self.function).rpartition(":")
        once_unpickled = cast(Callable[..., object], FileFunction(path, name, self._source))
        return (pickle.dumps(partial(_call, once_unpickled, self.options)),)


def _call(function: Callable[..., object], options: dict[str, JsonValue], stock: Stock) -> object:
    return function(stock, **options)


class _InstalledFunction(_CallsFunction):
    """The function that a package's entry point names."""

    target: ClassVar[str]

    def __reduce__(self) -> tuple[object, ...]:
        return _installed, (self.method, self.target, self.model_dump())

    def fingerprint(self) -> str:
        """A digest of the function's code."""
        return digest(import_function(self.target))

    def _forms(self) -> tuple[bytes, ...]:
        function = import_function(self.target)
        return pickles(partial(_call, function, self.options), home=function)


@cache
def installed_function_class(method: str, target: str) -> type[OutsideEstimator]:
    """A class for an installed function, so that it is a method with a name like any other."""
    about = import_function(target).__doc__ or f"The function {target}."
    members = {"method": method, "target": target, "__doc__": about, "__module__": __name__}
    return type("InstalledFunction", (_InstalledFunction,), members)


def _installed(method: str, target: str, settings: dict[str, object]) -> OutsideEstimator:
    return installed_function_class(method, target)(**settings)
