"""Every built-in estimator obeys the rules, and the checker catches a class that breaks each."""

import random
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import simtest
from simtest import Capabilities, FitBatch, Outcome
from simtest.estimators import checker
from simtest.estimators.registry import BUILT_IN, make_estimator
from tests.diagnostics.toy import fished_stock

VARIANTS = [
    {"method": "isvpa", "indices": "all"},
    {"method": "isvpa", "natural_mortality": "constant", "version": "catch"},
    {"method": "separable", "form": "effort"},
    {"method": "separable", "form": "log-catch"},
    {"method": "adapt", "weight_of_catches": 10},
    {"method": "catch-at-age", "population": "vpa"},
    {"method": "catch-at-age", "effort": {}},
    {"method": "catch-at-age", "loss": "trimmed"},
    {"method": "isvpa", "indices": "all", "estimate_weights": True, "survey_years_ahead": 2},
    {"method": "adapt", "estimate_weights": True, "catch_equation": "pope", "catch_timing": 0.3},
    {"method": "catch-at-age", "estimate_weights": True, "survey_years_ahead": 2},
    {"method": "vpa", "recruits": {2005: 5000}},
    {"method": "vpa", "fill_catch": "interpolate"},
]


@pytest.mark.parametrize("table", [*BUILT_IN, *VARIANTS], ids=str)
def test_every_built_in_method_passes(table):
    estimator = make_estimator(table)
    assert estimator.capabilities is not checker.UNDECLARED
    simtest.check_estimator(estimator)


def test_a_function_in_its_own_process_passes():
    def guess(stock):
        return stock.catch * 4, stock.catch * 0 + 0.3

    simtest.check_estimator(simtest.FunctionEstimator(function=guess))


class Sound(simtest.Estimator):
    """Numbers are four times the catch. A subclass breaks one rule."""

    method: ClassVar[str] = "sound"
    declares: ClassVar[dict] = {}

    @property
    def capabilities(self):
        return Capabilities(**self.declares)

    def numbers(self, stocks, request):
        return 4 * stocks.catch

    def fit_replicates(self, stocks, request):
        numbers = self.numbers(stocks, request) * np.ones((stocks.size, 1, 1))
        failed = np.isnan(numbers).all(axis=(1, 2))
        outcomes = Outcome("converged", "done"), Outcome("failed", "no catch")
        none = np.zeros(stocks.size, int)
        notes = tuple(f"{name} is not used." for name in stocks.indices)
        return FitBatch(
            numbers, 0 * numbers + 0.3, failed.astype(int), outcomes, 1.0 * none, none, notes=notes
        )


def with_numbers(numbers, **declares):
    return type("Mine", (Sound,), {"numbers": staticmethod(numbers), "declares": declares})


def with_answer(change):
    class Mine(Sound):
        def fit_replicates(self, stocks, request):
            return change(super().fit_replicates(stocks, request))

    return Mine


def scales_its_input(stocks, _):
    stocks.catch[:] *= 4
    return stocks.catch


def clears_an_index(stocks, _):
    stocks.indices["ssb"].values[:, 0] = np.nan
    return stocks.catch


def refuses_gaps(stocks, _):
    return np.asarray_chkfinite(stocks.catch)


def by_position(stocks, _):
    return stocks.catch * np.nan_to_num(stocks.indices["ssb"].values[:, 3:4], nan=1.0)


def by_peak_index(stocks, _, name="ssb"):
    return stocks.catch * np.nan_to_num(stocks.indices[name].values[:, :, -1:]).max(axis=1, keepdims=True)


BROKEN = {
    "pools its batch": (checker.OWN_DATA, with_numbers(lambda s, _: s.catch + s.catch.max(axis=0))),
    "differs in the last bit": (
        checker.OWN_DATA,
        with_numbers(lambda s, _: s.catch if s.size > 1 else np.nextafter(s.catch, 0)),
    ),
    "seeds for each batch": (
        checker.OWN_DATA,
        with_numbers(lambda s, _: s.catch + np.random.default_rng(1).random(s.catch.shape)),
    ),
    "works harder for detail": (checker.OWN_DATA, with_numbers(lambda s, ask: s.catch + ask.detail)),
    "writes to the catch": (checker.READS_ONLY, with_numbers(scales_its_input)),
    "writes to an index": (checker.READS_ONLY, with_numbers(clears_an_index)),
    "draws unseeded": (
        checker.NOT_RANDOM,
        with_numbers(lambda s, _: s.catch + np.random.default_rng().random()),
    ),
    "draws from Python": (checker.NOT_RANDOM, with_numbers(lambda s, _: s.catch + 0 * random.random())),
    "spreads a gap": (checker.FAILS_ALONE, with_numbers(lambda s, _: s.catch + 0 * s.catch.sum())),
    "raises on a gap": (checker.FAILS_ALONE, with_numbers(refuses_gaps)),
    "counts rows": (checker.LABELS, with_numbers(by_position, index_kinds=("ssb",))),
    "hides an index": (checker.CAPABLE, with_numbers(by_peak_index)),
    "takes a plus group for one age": (
        checker.CAPABLE,
        with_numbers(lambda s, _: by_peak_index(s, _, "numbers"), index_kinds=("numbers",)),
    ),
    "hides effort": (checker.CAPABLE, with_numbers(lambda s, _: s.catch / s.effort[:, :, None])),
    "hides a start": (
        checker.CAPABLE,
        with_numbers(lambda s, ask: s.catch + (ask.start is not None)),
    ),
    **{
        f"boasts of {name}": (checker.CAPABLE, with_numbers(lambda s, _: s.catch, **{name: value}))
        for name, value in {
            "index_kinds": ("ssb",),
            "index_plus_group": True,
            "index_errors": True,
            "effort": True,
            "catch_residuals": True,
            "index_residuals": True,
            "covariance": True,
            "warm_start": True,
        }.items()
    },
    "says nothing of indices": (checker.USED_OR_NOTED, with_answer(lambda fits: replace(fits, notes=()))),
    "drops a year": (checker.ANSWERS, with_answer(lambda fits: replace(fits, numbers=fits.numbers[:, 1:]))),
    "never fails": (checker.ANSWERS, with_answer(lambda fits: replace(fits, outcome=0 * fits.outcome))),
    "invents a status": (
        checker.ANSWERS,
        with_answer(lambda fits: replace(fits, outcomes=(Outcome("ok", "done"), *fits.outcomes[1:]))),
    ),
    "returns a pair": (checker.ANSWERS, with_answer(lambda fits: (fits.numbers, fits.fishing_mortality))),
}


def test_a_sound_class_passes_on_the_made_up_stock_and_on_another():
    simtest.check_estimator(Sound)
    simtest.check_estimator(Sound(), fished_stock())


@pytest.mark.parametrize(("rule", "made"), BROKEN.values(), ids=BROKEN)
def test_the_broken_rule_is_named(rule, made):
    with pytest.raises(AssertionError, match=f"^Mine breaks the rule that {rule}: "):
        simtest.check_estimator(made())


def test_a_method_that_always_fails_does_not_pass():
    with pytest.raises(AssertionError, match=r"failed on every replicate \(no catch\)"):
        simtest.check_estimator(with_numbers(lambda s, _: s.catch * np.nan))


def test_settings_that_name_an_index_need_their_own_stock():
    adapt = simtest.ADAPT(weights={"spring": 2})
    with pytest.raises(simtest.DataError, match="give check_estimator a stock"):
        simtest.check_estimator(adapt)
    simtest.check_estimator(adapt, fished_stock())
