"""The method that fits a stock when the user names none."""

from collections.abc import Callable
from dataclasses import replace

from simtest.data.stock import Stock
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import COUNTED
from simtest.estimators.registry import make_estimator

# In order of trust at their default settings; docs/own-stock.md gives the evidence.
_TUNED = ("state-space", "catch-at-age", "adapt", "xsa")
_CATCH_ONLY = ("isvpa", "separable", "vpa")


def default_fit(
    stock: Stock, fit_with: Callable[[Estimator, Stock], Fit] = lambda estimator, stock: estimator.fit(stock)
) -> tuple[Fit, str]:
    """The fit of the first suitable method that takes the data and settles, and a sentence that says why.

    Doubts play no part in the choice: to try methods until none is raised would hide them.
    """
    passed: dict[str, str] = {}
    unsettled: list[tuple[Fit, str]] = []
    for method, why in _candidates(stock).items():
        try:
            fit = fit_with(make_estimator(method), stock)
        except DataError as error:
            passed[method] = str(error)
            continue
        notes = [f"{name} was tried first, and passed over: {reason}" for name, reason in passed.items()]
        why = f"{' and '.join(passed)} gave no fit" if passed else why
        chosen = (
            replace(fit, notes=(*notes, *fit.notes)),
            f"The method is {method}, since {why}; --method chooses another.",
        )
        if fit.status in COUNTED:
            return chosen
        passed[method] = f"its fit is {fit.status} ({fit.reason})."
        unsettled.append(chosen)
    if unsettled:
        return min(unsettled, key=lambda one: one[0].status == "failed")
    method, reason = next(iter(passed.items()))
    raise DataError(f"no method can fit this stock with its default settings. For {method}: {reason}")


def _candidates(stock: Stock) -> dict[str, str]:
    """Each method to try, with the reason for it."""
    methods = dict.fromkeys(_TUNED if stock.indices else (), "the stock has an index of abundance")
    if stock.accepted_numbers is not None and stock.accepted_fishing_mortality is not None:
        methods["accepted"] = "the stock has its accepted N and F, and no index (--tuning)"
    return methods | dict.fromkeys(_CATCH_ONLY, "the stock has no index (--tuning)")
