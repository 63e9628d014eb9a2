"""Estimators by the name that study files and the command line use."""

from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated

from pydantic import JsonValue, PlainSerializer, PlainValidator

from simtest.errors import InputError, unknown
from simtest.estimators.base import Estimator
from simtest.outside import import_function, require_leave
from simtest.settings import spelling

# Imported on first use: a study pays only for the methods that it runs.
BUILT_IN = {
    "isvpa": "isvpa.estimator:ISVPA",
    "separable": "separable.estimator:SeparableVPA",
    "vpa": "vpa.estimator:VPA",
    "xsa": "xsa.estimator:XSA",
    "adapt": "adapt.estimator:ADAPT",
    "catch-at-age": "catch_at_age.estimator:CatchAtAge",
    "state-space": "state_space.estimator:StateSpace",
}
_OURS = BUILT_IN | {
    "fleet-links": "fleet_links.estimator:FleetLinks",
    "crosslinked": "fleet_links.crosslinked:Crosslinked",
    "multispecies-vpa": "multispecies.estimator:MultispeciesVPA",
    "accepted": "accepted:Accepted",
    "function": "external.function:FunctionEstimator",
    "command": "external.command:CommandEstimator",
}


def method_names() -> list[str]:
    """The built-in methods, those that take a user's own answer or code, and those of installed packages."""
    return list(_OURS | _installed())


def estimator_class(method: str) -> type[Estimator]:
    """The class of a method, named in any letter case. A package cannot take over one of our names."""
    if method not in _OURS:
        method = spelling(method, method_names())
    if method in _OURS:
        module, name = _OURS[method].split(":")
        return getattr(import_module(f"simtest.estimators.{module}"), name)
    if (point := _installed().get(method)) is None:
        raise InputError(unknown("method", method, method_names()))
    require_leave(f"the method {method!r}, from an installed package,")
    target = f"{point.module}:{point.attr}"
    found = import_function(target)
    if not (isinstance(found, type) and issubclass(found, Estimator)):
        from simtest.estimators.external.function import installed_function_class

        return installed_function_class(method, target)
    if getattr(found, "method", None) != method:
        raise InputError(f"the class {target} must set method = {method!r}, the name of its entry point.")
    return found


def make_estimator(table: str | Mapping[str, object]) -> Estimator:
    """An estimator from a method's name, or from a table of `method` and its settings."""
    settings = {"method": table} if isinstance(table, str) else dict(table)
    if not isinstance(method := settings.pop("method", None), str):
        raise InputError(f"name a `method`: one of {', '.join(method_names())}.")
    return estimator_class(method)(**settings)


def as_estimator(given: object) -> Estimator:
    """An estimator from itself or its class, a method's name, a table, or a function of a `Stock`."""
    if isinstance(given, Estimator):
        return given
    if isinstance(given, type) and issubclass(given, Estimator):
        return given()
    if isinstance(given, str | Mapping):
        return make_estimator(given)
    if callable(given):
        return make_estimator({"method": "function", "function": given})
    raise InputError(
        f"an estimator must be a method's name, a table with a `method`, an Estimator or a function, "
        f"not a {type(given).__name__}."
    )


def estimator_table(estimator: Estimator) -> dict[str, JsonValue]:
    """The reverse of `make_estimator`: every setting, as JSON holds it."""
    return {"method": estimator.method, **estimator.model_dump(mode="json")}


MethodSetting = Annotated[
    Estimator, PlainValidator(lambda given: as_estimator(given)), PlainSerializer(estimator_table)
]
"""The type of a setting that holds a method."""


def _installed() -> dict[str, EntryPoint]:
    points = sorted(entry_points(group="simtest.estimators"), key=lambda point: point.name)
    return {point.name: point for point in points}
