"""Simulation testing of fish stock assessment methods.

The names listed here are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that `simtest --help` does not wait for NumPy, pandas and Numba.
_HOMES = {
    "ADAPT": "estimators.adapt.estimator",
    "CatchAtAge": "estimators.catch_at_age.estimator",
    "Assessment": "study.assessment",
    "CommandEstimator": "estimators.external",
    "FunctionEstimator": "estimators.external",
    "Intervals": "diagnostics.intervals",
    "influence": "diagnostics.influence",
    "residuals": "diagnostics.residuals",
    "scattered_starts": "diagnostics.starts",
    "fit_missing": "diagnostics.missing",
    "Procedure": "study.closed_loop",
    "Results": "study.results",
    "open_study": "study.results",
    "DataError": "errors",
    "Fit": "estimators.fit",
    "ISVPA": "estimators.isvpa.estimator",
    "Index": "data.index",
    "InputError": "errors",
    "OperatingModel": "study.model",
    "SeparableVPA": "estimators.separable.estimator",
    "Stock": "data.stock",
    "Study": "study.study",
    "VPA": "estimators.vpa.estimator",
    "XSA": "estimators.xsa.estimator",
    "bootstrap": "diagnostics.bootstrap",
    "profile": "diagnostics.profile",
    "read_stock": "data.read",
    "retrospective": "diagnostics.retrospective",
    "write_stock": "data.write",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simtest' has no attribute {name!r}")
    return getattr(import_module(f"simtest.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
