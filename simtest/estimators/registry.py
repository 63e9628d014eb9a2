"""Estimators by the name that study files and the command line use."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from simtest.errors import InputError, unknown
from simtest.estimators.base import Estimator

# Imported on first use: a study pays only for the methods that it runs.
BUILT_IN = {
    "isvpa": "isvpa.estimator:ISVPA",
    "separable": "separable.estimator:SeparableVPA",
    "vpa": "vpa.estimator:VPA",
    "xsa": "xsa.estimator:XSA",
    "adapt": "adapt.estimator:ADAPT",
    "catch-at-age": "catch_at_age.estimator:CatchAtAge",
}


def estimator_class(method: str) -> type[Estimator]:
    """The class of a method."""
    if method not in BUILT_IN:
        raise InputError(unknown("method", method, BUILT_IN))
    module, name = BUILT_IN[method].split(":")
    return getattr(import_module(f"simtest.estimators.{module}"), name)


def make_estimator(table: str | Mapping[str, Any]) -> Estimator:
    """An estimator from a method's name, or from a table of `method` and its settings."""
    settings = {"method": table} if isinstance(table, str) else dict(table)
    if not isinstance(method := settings.pop("method", None), str):
        raise InputError(f"name a `method`: one of {', '.join(BUILT_IN)}.")
    return estimator_class(method)(**settings)


def estimator_table(estimator: Estimator) -> dict[str, Any]:
    """The reverse of `make_estimator`: every setting, as JSON holds it."""
    return {"method": estimator.method, **estimator.model_dump(mode="json")}
