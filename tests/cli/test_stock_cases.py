"""The small cases that concern methods and forecasts, from the command line, with their right values."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.data.batch import as_frame
from simtest.report import page

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")  # drawing would take most of the time

    def run(command, stock, *flags):
        status, _, err = cli(command, CASES / stock, *flags, "--out", tmp_path / "out")
        assert status == 0, err
        return (tmp_path / "out" / "report.html").read_text()

    return run


@pytest.fixture
def table(tmp_path):
    return lambda name: pd.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0)


def test_a_surveys_plus_group_is_compared_with_all_older_fish(run, table):
    assert "all fish of age 4 and over" in run("fit", "survey-plus-group", "--method", "adapt")
    assert table("summary").loc[2016, "ssb"] == pytest.approx(26_029, rel=2e-3)


def test_an_index_of_fishable_biomass():
    stock = simtest.read_stock(CASES / "fishable-biomass-index")
    stock = stock.replace(indices={"trawlers": stock.indices["trawlers"].replace(kind="fishable")})
    assert simtest.ADAPT().fit(stock).summary.loc[2016, "ssb"] == pytest.approx(20_454, rel=2e-3)


def test_a_changing_plus_group_is_refused_and_then_pooled(cli, run, table, tmp_path):
    status, _, err = cli("fit", CASES / "changing-plus-group", "--method", "adapt", "--out", tmp_path / "out")
    assert status == 2
    assert "5+ in 2005-2010 and 7+ in 2011-2016" in err
    assert "--last-age 5" in err
    run("fit", "changing-plus-group", "--method", "adapt", "--last-age", 5)
    assert table("summary").loc[2005, "ssb"] == pytest.approx(23_745, rel=0.11)


def test_advice_in_landings(run, table):
    run("advise", "landings-and-discards-advice", "--method", "adapt", "--assume", "yield_of=landings")
    assert table("reference_points").loc["Fmax"].iloc[0] == pytest.approx(0.227, abs=5e-4)
    options = table("catch_options")
    np.testing.assert_allclose(options["landings"] + options["discards"], options["catch"], rtol=1e-5)


@pytest.mark.parametrize("command", ["fit", "advise", "crosstest"])
def test_what_check_finds_reaches_every_command(run, command):
    few = ["--replicates", 4, "--jobs", 1] * (command == "crosstest")
    said = run(command, "mixed-weight-units", "--method", "adapt", *few)
    assert "0.001 times catch weights" in said
    assert "guess" in said


def test_the_catch_in_weight(run, table):
    stock = simtest.read_stock(CASES / "landings-and-discards-advice")
    assert "fitted catch" in run("fit", "landings-and-discards-advice", "--method", "catch-at-age")
    weights = table("catch_in_weight")
    np.testing.assert_allclose(weights["catch"], (stock.catch * stock.catch_weight).sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(weights["fitted_catch"], weights["catch"], rtol=0.02)
    landed = stock.catch * stock.landed_share * stock.landings_weight
    np.testing.assert_allclose(weights["landings"], landed.sum(axis=1), rtol=1e-5)


def test_a_stock_with_everything_reaches_an_external_command(tmp_path):
    surveys = {
        "pooled": {"ages": (1, 3), "plus_group": True, "errors": [0.1, 0.3] * 4, "lead": True},
        "trawlers": {"kind": "fishable"},
    }
    model = AgeStructured(
        years=8,
        ages=5,
        surveys=surveys,
        fleets={"trawl": {}, "nets": {}},
        report_fleets=True,
        landed_share=0.8,
    )
    truth, stocks = model.simulate(simtest.Streams(1, 0, 1))
    n, f = (as_frame(one[0], truth.years, truth.ages) for one in (truth.numbers, truth.fishing_mortality))
    stock = stocks.stock().replace(accepted_numbers=n, accepted_fishing_mortality=f, next_recruits=123.0)
    n.to_csv(tmp_path / "n.csv")
    f.to_csv(tmp_path / "f.csv")
    script = (
        f"import shutil; shutil.copytree('.', {str(tmp_path / 'seen')!r}); "
        f"[shutil.copy({str(tmp_path)!r} + name, '.') for name in ('/n.csv', '/f.csv')]"
    )
    fit = simtest.CommandEstimator(command=[sys.executable, "-c", script]).fit(stock)
    assert fit.status == "converged"
    seen = simtest.read_stock(tmp_path / "seen")
    for name in ("landed_share", "landings_weight", "stock_weight", "accepted_numbers"):
        pd.testing.assert_frame_equal(getattr(seen, name), getattr(stock, name))
    pd.testing.assert_frame_equal(seen.fleet_catches["nets"], stock.fleet_catches["nets"])
    np.testing.assert_allclose(seen.fleet_efforts["trawl"], stock.fleet_efforts["trawl"])
    pd.testing.assert_frame_equal(seen.indices["pooled"].errors, stock.indices["pooled"].errors)
    assert seen.indices["pooled"].plus_group
    assert seen.indices["trawlers"].kind == "fishable"
    assert seen.next_recruits == 123
