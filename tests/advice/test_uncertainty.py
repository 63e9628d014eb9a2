"""Intervals for reference points, the robust curve, and what rests on assumed recruits."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from operating_models import AgeStructured
from simtest.advice.curve_fit import fit_curve
from simtest.advice.trimmed_curve import fit_trimmed_curve
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.numerics.streams import Streams
from simtest.report import page

STOCK = AgeStructured().simulate(Streams(1)).stocks.stock()
FEW = {"bootstrap": {"refits": 99}}


@pytest.fixture(scope="module")
def fit():
    return simtest.ADAPT().fit(STOCK)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "segmented"])
def test_a_trimmed_curve_ignores_outliers_that_wreck_least_squares(curve):
    ssb = np.linspace(50, 1000, 20)[None]
    recruits = StockRecruit(curve, 3.0, 400.0).recruits(ssb)
    recruits[0, [0, 1, 9]] *= 30
    found = fit_trimmed_curve(curve, ssb, recruits, 0.2)
    assert_allclose(np.ravel([found.curve.a, found.curve.b]), [3, 400], rtol=1e-4)
    assert_allclose(found.residuals[0, [0, 1, 9]], np.log(30), rtol=1e-4)
    assert fit_curve(curve, ssb, recruits).curve.a > 6


def test_a_trimmed_curve_is_nearly_always_the_best_of_all_subsets_in_any_batch():
    rng = np.random.default_rng(1)
    ssb = rng.uniform(50, 1000, (20, 10))
    recruits = 3 * ssb * np.exp(-ssb / 400 + 0.3 * rng.standard_t(2, ssb.shape))
    found = fit_trimmed_curve("segmented", ssb, recruits, 0.2)
    subsets = [list(one) for one in combinations(range(10), 8)]
    least = np.min([fit_curve("segmented", ssb[:, one], recruits[:, one]).squares for one in subsets], axis=0)
    assert np.isclose((found.residuals**2 * found.fitted).sum(axis=1), least).mean() >= 0.8
    assert_array_equal(
        fit_trimmed_curve("segmented", ssb[3:4], recruits[3:4], 0.2).residuals, found.residuals[3:4]
    )


def test_intervals_surround_the_points_and_leave_out_the_agreed(fit):
    advice = simtest.advise(fit, blim=2e5, **FEW)
    table = advice.reference_point_intervals
    assert "Blim" not in table.index
    assert table.loc["Fmsy", "estimate"] == advice.reference_point("Fmsy")
    some = table.loc[["Fmsy", "F0.1", "F40%", "Fbar/Fmsy", "SSB/Blim"]]
    assert ((some["lower"] < some["estimate"]) & (some["estimate"] < some["upper"])).all()
    ssb = simtest.bootstrap(fit.estimator, STOCK, refits=99).intervals.loc["ssb"].iloc[-1]
    assert_allclose(table.loc["SSB/Blim", ["lower", "upper"]], ssb[["lower", "upper"]] / 2e5)


def test_without_refits_only_what_rests_on_recruits_has_an_interval():
    table = simtest.advise(simtest.VPA().fit(STOCK), **FEW).reference_point_intervals
    assert np.isnan(table.loc["F0.1", "lower"])
    assert table.loc["Fmed", "lower"] < table.loc["Fmed", "upper"]


def test_the_assumed_share_is_that_of_the_youngest_ages(fit):
    advice = simtest.advise(fit)
    shares, basis = advice.assumed_recruits(years=80), advice.basis
    f = basis["selectivity"] * advice.status_quo
    z = f + basis["natural_mortality"]
    catch = basis["numbers"] * basis["catch_weight"] * f / z * -np.expm1(-z)
    assert_allclose(shares["catch_share"].iloc[[0, -1]], [catch.iloc[0] / catch.sum(), 1], rtol=1e-6)
    assert_allclose(shares.loc[advice.year, "catch"], advice.catch_options["catch"].iloc[0])
    known = simtest.advise(fit, intermediate_recruits=1e6).assumed_recruits(0.2)
    assert known["catch_share"].iloc[0] == 0 < known["catch_share"].iloc[1]


def test_the_command_writes_them(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")
    flags = "--method adapt --assume curve_trim=0.2 --assume bootstrap.refits=19 --full"
    status, printed, _ = cli(
        "advise", simtest.write_stock(STOCK, tmp_path), *flags.split(), "--out", tmp_path
    )
    assert status == 0
    assert "Assumed recruits make up" in printed
    assert pd.read_csv(tmp_path / "reference_point_intervals.csv", index_col=0).loc["F0.1", "n"] == 19
    assert pd.read_csv(tmp_path / "assumed_recruits.csv")["catch_share"].is_monotonic_increasing
