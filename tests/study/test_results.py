import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.study.run import preparation, workers
from tests.study.conftest import SMALL

TWO = {"xsa": "xsa", "isvpa": {"method": "isvpa", "natural_mortality": "constant"}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = simtest.Study(scenarios={"a": SMALL}, estimators=TWO, replicates=600, store_tables=True)
    return study.run(tmp_path_factory.mktemp("study"), jobs=1, report=False)


def counted(results, table, estimator):
    fits = results.fits("a", estimator)
    return table[
        table["replicate"].isin(fits.loc[fits["status"].isin(["converged", "at_bound"]), "replicate"])
    ]


@pytest.mark.parametrize("quantity", ["ssb", "tsb", "fbar", "recruits", "numbers"])
@pytest.mark.parametrize("period", ["terminal", "all"])
def test_performance_equals_the_plain_formulas(results, quantity, period):
    table = (results.tables if quantity == "numbers" else results.estimates)("a", "isvpa")
    table = counted(results, table[(table["year"] == table["year"].max()) | (period == "all")], "isvpa")
    error = (table[quantity] / table[f"true_{quantity}"] - 1).set_axis(table["replicate"])
    rows = results.performance().query("estimator == 'isvpa' and quantity == @quantity and period == @period")
    rows = rows.set_index("measure")
    middles = [
        cells.groupby(level=0).median() if (quantity, period) == ("numbers", "all") else cells
        for cells in (error, error.abs())
    ]
    plain = {
        "median_bias": middles[0].median(),
        "mare": middles[1].median(),
        "bias": error.mean(),
        "rmse": (error**2).mean() ** 0.5,
    }
    assert rows["value"].to_dict() == pytest.approx(plain)
    assert rows.loc["bias", "mcse"] == pytest.approx(error.groupby(level=0).mean().sem())
    assert set(rows["n"]) == {table["replicate"].nunique()}


def test_m_is_measured_only_where_it_is_estimated(results):
    rows = results.performance().query("quantity == 'natural_mortality' and measure == 'median_bias'")
    estimates = counted(results, results.fits("a", "isvpa"), "isvpa")["natural_mortality"]
    assert set(rows["estimator"]) == {"isvpa"}
    np.testing.assert_allclose(rows["value"], estimates.median() / 0.2 - 1)


def test_differences_are_paired(results):
    last = {
        name: counted(results, results.estimates("a", name), name).groupby("replicate").last() for name in TWO
    }
    gap = ((last["isvpa"]["ssb"] - last["xsa"]["ssb"]) / last["xsa"]["true_ssb"]).dropna()
    row = (
        results.differences()
        .query("quantity == 'ssb' and period == 'terminal' and measure == 'bias'")
        .iloc[0]
    )
    assert (row["estimator"], row["versus"], row["n"]) == ("isvpa", "xsa", len(gap))
    assert (row["value"], row["mcse"]) == pytest.approx((gap.mean(), gap.sem()))


def test_every_fit_is_counted_and_the_converged_subset_is_common(results):
    assert results.status().groupby("estimator")["n"].sum().tolist() == [600, 600]
    both = np.logical_and(*(results.fits("a", name)["status"] == "converged" for name in TWO))
    assert 0 < both.sum() < 600
    assert set(results.performance("converged")["n"]) == {both.sum()}


def test_discrepancy_is_the_share_of_years_in_each_range(results):
    cells = counted(results, results.tables("a", "xsa"), "xsa").query("age == 3")
    inside = (
        (cells["numbers"] / cells["true_numbers"] - 1).between(0.1, 0.3, "left").groupby(cells["replicate"])
    )
    row = results.discrepancy().query("estimator == 'xsa' and age == '3' and bin_low == 10").iloc[0]
    assert (row["percent"], row["mcse"]) == pytest.approx(
        (100 * inside.mean().mean(), 100 * inside.mean().sem())
    )
    assert row["p95"] == pytest.approx(
        100 * np.quantile(inside.mean(), 0.95, method="inverted_cdf"), abs=0.051
    )


def test_observed_catches_fall_in_the_ranges_as_the_normal_curve_says(results):
    row = results.discrepancy().query("quantity == 'catch' and age == 'all' and bin_low == -10").iloc[0]
    assert row["percent"] == pytest.approx(38.29, abs=4 * row["mcse"])  # P(|Z| < 0.1 / 0.2)


@pytest.mark.parametrize("estimator", TWO)
def test_a_replicate_replayed_alone_gives_the_same_bits(results, estimator):
    stored = results.estimates("a", estimator).query("replicate == 555")
    fit = simtest.open_study(results.folder).refit("a", estimator, 555)
    np.testing.assert_array_equal(fit.summary["ssb"], stored["ssb"])


@pytest.mark.parametrize("how", ["threads", "processes", "small chunks"])
def test_the_bytes_do_not_depend_on_how_the_work_is_shared(results, make_study, tmp_path, monkeypatch, how):
    if how == "processes":
        monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)
    if how == "small chunks":
        monkeypatch.setattr(preparation, "_chunk_size", lambda study: 16)
    make_study(estimators=TWO).run(tmp_path, jobs=2, report=False)
    for name in ("performance.csv", "differences.csv", "discrepancy.csv", "status.csv"):
        assert (tmp_path / name).read_bytes() == (results.folder / name).read_bytes()


def test_other_scenarios_and_estimators_change_nothing(results, make_study, tmp_path):
    other = make_study(scenarios={"first": SMALL | {"noise": 0.4}, "a": SMALL}).run(tmp_path, report=False)
    ours, theirs = (
        one.performance().query("scenario == 'a' and estimator == 'xsa'") for one in (results, other)
    )
    pd.testing.assert_frame_equal(
        ours.reset_index(drop=True), theirs.reset_index(drop=True), check_exact=True
    )


def test_replicates_are_added_until_the_target_error_is_met(make_study, tmp_path):
    found = make_study(replicates=50, target_mcse=0.004).run(tmp_path / "met", report=False)
    rows = found.performance().query(
        "quantity == 'ssb' and period == 'terminal' and measure in ('median_bias', 'mare')"
    )
    assert found.replicates > 50
    assert rows["mcse"].max() <= 0.004
    limited = make_study(replicates=50, target_mcse={"value": 1e-6, "max_replicates": 700}).run(
        tmp_path / "not", report=False
    )
    assert limited.replicates == 700
    assert "NOT reached" in limited._summary.notes[0]


class Fragile(simtest.VPA):
    limit: float

    def _fit(self, stocks, request):
        if (stocks.catch[:, 0, 0] > self.limit).any():
            raise ZeroDivisionError("too many fish")
        return super()._fit(stocks, request)


@pytest.mark.parametrize("rank", [0, 20])
def test_an_exception_in_another_packages_class_fails_only_the_fits_at_fault(make_study, tmp_path, rank):
    plain = make_study(estimators={"v": "vpa"}, replicates=40).run(tmp_path / "plain", report=False)
    catch = np.array([plain.replay("a", one).catch.iloc[0, 0] for one in range(40)])
    limit = np.sort([0, *catch])[rank]
    fragile = simtest.Assessment(estimator=Fragile(limit=limit), retrospective=1)
    found = make_study(estimators={"v": fragile}, replicates=40).run(tmp_path / "found", report=False)
    raised = found.fits("a", "v")["reason"] == "the method raised ZeroDivisionError: too many fish"
    assert raised.tolist() == (catch > limit).tolist()
    expected = plain.estimates("a", "v").groupby("replicate")["ssb"].last().mask(raised)
    np.testing.assert_array_equal(found.estimates("a", "v").groupby("replicate")["ssb"].last(), expected)
    assert set(found.performance()["n"]) == {rank}


def test_a_target_does_not_wait_for_a_method_that_never_answers(make_study, tmp_path):
    found = make_study(estimators={"none": lambda stock: None}, replicates=100, target_mcse=0.01).run(
        tmp_path, report=False
    )
    assert found.replicates == 100
    assert "NOT reached" in found._summary.notes[0]


@pytest.mark.parametrize(("measure", "needed"), [("coverage", "intervals"), ("rho", "retrospective")])
def test_a_target_that_nothing_measures_is_refused_before_any_work(make_study, tmp_path, measure, needed):
    with pytest.raises(simtest.InputError, match=f"needs an estimator with `{needed}`"):
        make_study(target_mcse={"value": 0.01, "measures": measure}).run(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_fit_is_not_replayed_with_code_that_has_changed(make_study, tmp_path):
    (file := tmp_path / "mine.py").write_text("def fit(stock): return stock.catch * 4, stock.catch * 0 + 0.3")
    mine = {"method": "function", "function": f"{file}:fit"}
    folder = make_study(estimators={"mine": mine}, replicates=1).run(tmp_path / "out", report=False).folder
    assert simtest.open_study(folder, allow_code=True).refit("a", "mine", 0).status == "converged"
    file.write_text(file.read_text().replace("4", "5"))
    with pytest.raises(simtest.InputError, match="code that 'mine' runs has changed"):
        simtest.open_study(folder, allow_code=True).refit("a", "mine", 0)
