"""Data with no weight in a bootstrap, and series that a peel must cut with care."""

from pathlib import Path

import numpy as np
import pytest

import simtest
from operating_models import AgeStructured

NO_WEIGHT = {"observation_weights": [{"years": [10, 12], "weight": 0}]}


@pytest.fixture(scope="module")
def stock():
    return AgeStructured(years=20, ages=6).simulate(simtest.Streams(1)).stocks.stock()


@pytest.mark.parametrize("source", ["index", "catch"])
@pytest.mark.parametrize("kind", ["residual", "parametric"])
def test_data_with_no_weight_give_no_residuals(stock, source, kind):
    survey = stock.indices["survey"]
    values = (stock.catch if source == "catch" else survey.values).copy()
    values.loc[10:12] *= 100
    changes = (
        {"catch": values} if source == "catch" else {"indices": {"survey": survey.replace(values=values)}}
    )
    estimator = simtest.CatchAtAge(**{source: NO_WEIGHT})
    clean, spoilt = (
        simtest.bootstrap(estimator, one, refits=16, kind=kind) for one in (stock, stock.replace(**changes))
    )
    np.testing.assert_allclose(spoilt.upper["ssb"], clean.upper["ssb"], rtol=1e-3)
    rows = simtest.residuals(estimator, stock)
    rows = rows[rows["source"] == ("catch" if source == "catch" else "survey")]
    assert sorted(set(stock.years) - set(rows["year"])) == [10, 11, 12]


def test_a_retrospective_can_keep_a_surveys_lag(cli, tmp_path):
    case = Path(__file__).parents[1] / "cases/retro-late-survey"
    plain = simtest.retrospective(simtest.ADAPT(), simtest.read_stock(case), 3)
    assert plain.rho["ssb"] == pytest.approx(-0.061, abs=5e-4)
    assert "--keep-lag" in plain.notes[-1]
    kept = simtest.retrospective(simtest.ADAPT(), simtest.read_stock(case), 3, keep_lag=True)
    assert kept.rho["ssb"] == pytest.approx(-0.043, abs=5e-4)
    assert "in each peel" in kept.notes[-1]
    text = cli("fit", case, "--method", "adapt", "--retrospective", 3, "--keep-lag", "--out", tmp_path)[1]
    assert "rho of SSB is -0.04" in text


def test_a_retrospective_cuts_a_list_of_oldest_f(stock):
    by_year = dict(zip(stock.years, np.linspace(0.2, 0.5, len(stock.years)), strict=True))
    listed, tabled = (
        simtest.retrospective(simtest.VPA(oldest_f=given), stock, 3)
        for given in (list(by_year.values()), by_year)
    )
    assert listed.remaining == 3
    assert listed.rho.equals(tabled.rho)
