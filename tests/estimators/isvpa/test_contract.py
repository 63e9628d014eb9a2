"""Statuses, batches, settings, awkward data and real stocks."""

import pickle

import numpy as np
import pytest

from simtest import ISVPA, DataError, InputError, read_stock
from simtest.estimators.fit_batch import Request
from simtest.estimators.isvpa.kernel import fit_all
from tests.estimators.isvpa.cases import batch_of, exact, noisy, paper_catches, stock_of

CASE = exact()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"natural_mortality": "constant"},
        {"version": "pointwise", "procedure": "logarithmic", "loss": "amd"},
        {"procedure": "unrestricted", "loss": "additive"},
    ],
)
def test_a_replicate_does_not_depend_on_its_neighbours(settings):
    catches = [noisy(CASE.catch, 0.1 * (1 + seed % 7), seed) for seed in range(19)]
    catches[3], catches[9], catches[10][5, 2] = CASE.catch * np.nan, CASE.catch, np.inf
    stocks, estimator = batch_of(catches), ISVPA(**settings)
    together = estimator.fit_batch(stocks)
    assert together.has_status("failed")[[3, 10]].all()
    assert np.isnan(together.numbers[[3, 10]]).all()
    for order in ([4], [18], list(range(18, -1, -1))):
        apart = estimator.fit_batch(stocks.take(order))
        for name in ("numbers", "fishing_mortality", "objective", "outcome", "iterations"):
            np.testing.assert_array_equal(getattr(apart, name), getattr(together, name)[order])
    assert len(fit_all.signatures) == 1


@pytest.mark.parametrize("mortality", ["given", "constant"])
@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_a_neighbours_gaps_change_no_bit(mortality, gap):
    """A year in which no lane has a gap takes a shorter path through the sweep."""
    catches = np.array([noisy(CASE.catch, 0.2, seed) for seed in range(8)])
    estimator = ISVPA(natural_mortality=mortality)
    complete = estimator.fit_batch(batch_of(catches))
    catches[7, 1::2, 0] = catches[7, ::2, 2] = gap
    gappy = estimator.fit_batch(batch_of(catches))
    assert complete.counted.all()
    assert gappy.objective[7] != complete.objective[7]
    for name in ("numbers", "fishing_mortality", "objective", "iterations"):
        np.testing.assert_array_equal(getattr(gappy, name)[:7], getattr(complete, name)[:7])


@pytest.mark.parametrize("mortality", ["given", "constant"])
def test_ds4_nearly_always_gives_a_feasible_estimate(mortality):
    fits = ISVPA(natural_mortality=mortality).fit_batch(batch_of(paper_catches(0.4, 400)))
    assert fits.counted.mean() >= 0.99
    assert np.isfinite(fits.fishing_mortality[fits.counted]).all()


def test_a_request_holds_parameters_by_replicate():
    stocks, estimator = batch_of([noisy(CASE.catch)] * 3), ISVPA(natural_mortality="constant")
    fixed = {"terminal_effort": np.array([0.8, 1.0, 1.3]), "natural_mortality": np.array([0.1, 0.2, 0.3])}
    assert estimator.profile_parameters(stocks) == tuple(fixed)
    fits = estimator.fit_batch(stocks, Request(fixed=fixed))
    for k, (effort, m) in enumerate(zip(*fixed.values(), strict=True)):
        alone = ISVPA(terminal_effort=effort).fit(stock_of(stocks.catch[0], m))
        np.testing.assert_allclose(fits.numbers[k], alone.numbers, rtol=1e-8)
        assert alone.parameters == {name: values[k] for name, values in fits.parameters.items()}


@pytest.mark.parametrize(
    ("settings", "status", "reason"),
    [
        ({"terminal_effort": 5.0}, "failed", "infeasible"),
        ({"terminal_effort_bounds": (0.1, 0.5)}, "at_bound", "terminal effort is at its upper bound"),
        ({"terminal_effort_bounds": (2.5, 5.0)}, "at_bound", "terminal effort is at its lower bound"),
        (
            {"natural_mortality": "constant", "natural_mortality_bounds": (0.22, 0.5)},
            "at_bound",
            "M is at its lower",
        ),
    ],
)
def test_bounds_and_infeasible_solutions_are_reported(settings, status, reason):
    fit = ISVPA(**settings).fit(stock_of(CASE.catch))
    assert fit.status == status
    assert fit.reason.startswith(reason)
    assert fit.numbers.isna().all(axis=None) == (status == "failed")


def test_a_narrow_feasible_range_is_found_and_an_empty_one_gets_a_remedy():
    narrow, empty, easy = (noisy(exact(12, 5).catch, 1.5, seed) for seed in (77, 4, 0))
    efforts = {"terminal_effort": np.geomspace(0.05, 4.5, 200)}
    grids = [ISVPA().fit_batch(batch_of([catch] * 200), Request(fixed=efforts)) for catch in (narrow, empty)]
    assert 0 < grids[0].counted.mean() < 1 / 7  # the step of the first scan
    assert not grids[1].counted.any()

    fits = ISVPA().fit_batch(batch_of([easy, empty, narrow]))
    assert fits.counted.tolist() == [True, False, True]
    assert fits.objective[2] == ISVPA().fit(stock_of(narrow)).objective <= np.nanmin(grids[0].objective)
    assert 'procedure = "logarithmic"' in ISVPA().fit(stock_of(empty)).notes[0]


def test_gaps_in_the_plus_group_are_not_counted_as_cohorts():
    catch = exact(plus_group=True).catch.copy()
    catch[0, -2] = catch[:4, -1] = 0
    fit = ISVPA().fit(stock_of(catch).replace(plus_group=True))
    first = fit.numbers.index[0]
    assert fit.notes[-2].startswith("1 cohort ")
    assert fit.notes[-1].startswith(f"The plus group could not be estimated in {first}-{first + 3}:")


def test_the_note_on_the_last_year_needs_a_shallow_profile():
    def doubts(sd):
        return any(
            "do not fix the last year" in note for note in ISVPA().fit(stock_of(noisy(CASE.catch, sd))).notes
        )

    assert not doubts(0.02)
    assert doubts(0.4)


def test_the_rules_for_zeros():
    catch = CASE.catch.copy()
    catch[5, 2] = catch[9, 5] = catch[19, 0] = 0
    stock, estimator = stock_of(catch), ISVPA(terminal_effort=CASE.terminal_effort)
    fit = estimator.fit(stock)
    numbers = fit.numbers.to_numpy()
    assert numbers[5, 2] == pytest.approx(numbers[6, 3] * np.exp(0.2))
    assert numbers[9, 5] == pytest.approx(numbers[8, 4] * np.exp(-0.2 - fit.fishing_mortality.iloc[8, 4]))
    assert np.argwhere(np.isnan(numbers)).tolist() == [[19, 0]]
    assert fit.notes[-1].startswith("1 cohort")
    emptied = estimator.replace(after_last_catch="zero").fit(stock).numbers.to_numpy()
    assert np.argwhere(emptied == 0).tolist() == [[9, 5]]
    as_missing = estimator.replace(zero_catch="missing").fit(stock).numbers
    np.testing.assert_allclose(as_missing.iloc[:-1], CASE.numbers[:-2], rtol=1e-6)


def test_a_year_that_no_catch_determines_is_reported():
    catches = [CASE.catch.copy(), CASE.catch]
    catches[0][7] = np.nan
    fits = ISVPA().fit_batch(batch_of(catches))
    assert [fits.outcomes[k].status for k in fits.outcome] == ["at_bound", "converged"]


@pytest.mark.parametrize(("oldest", "status"), [(0.1, "converged"), (0.005, "at_bound")])
def test_selectivity_that_vanishes_at_the_oldest_ages_is_reported(oldest, status):
    case = exact(swing=0.3, oldest=oldest)
    fit = ISVPA(terminal_effort=case.terminal_effort).fit(stock_of(case.catch))
    assert fit.status == status
    assert fit.reason.startswith("selectivity") == (status == "at_bound")


def test_an_age_that_is_never_caught_is_named():
    catch = noisy(CASE.catch)
    catch[:, 0] = 0
    fit = ISVPA().fit(stock_of(catch))
    assert fit.status == "converged"
    assert any("selectivity at age 1" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("catch", "settings", "message"),
    [
        (CASE.catch[:2], {}, "at least 3 years"),
        (CASE.catch[:, :2], {}, "3 ages"),
        (CASE.catch * 0, {}, "above zero"),
        (np.where(np.arange(20)[:, None] == 4, np.nan, CASE.catch), {}, "1985 have none"),
        (CASE.catch, {"selectivity_change": 10}, "from 1984 on"),
        (CASE.catch, {"natural_mortality": "quadratic", "least_mortality_age": 9}, "one of the ages"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(catch, settings, message):
    with pytest.raises(DataError, match=message):
        ISVPA(**settings).fit(stock_of(catch))


@pytest.mark.parametrize(
    "settings",
    [
        {"terminal_effort_bounds": (2, 1)},
        {"catch_control": 0.2},
        {"least_mortality_age": 3},
        {"catch_term_weight": 0},
        {"zero_catch": "missing", "after_last_catch": "zero"},
        {"indices": {"a": {}}, "weights": {"b": 1}},
        {"indices": {"a": {"comparison": "weighted-proportions", "absolute": True}}},
    ],
)
def test_settings_that_make_no_sense_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        ISVPA(**settings)


def test_settings_survive_json_and_pickle():
    estimator = ISVPA(indices={"a": {"loss": "mdn"}}, weights={"a": 2}, terminal_effort_bounds=(1, 2))
    assert ISVPA(**estimator.model_dump(mode="json")) == pickle.loads(pickle.dumps(estimator)) == estimator


@pytest.mark.parametrize(
    ("path", "indices"),
    [
        ("west-of-ireland-herring/index.txt", None),
        ("north-sea-haddock/hadividx.dat", None),
        ("nss-herring", None),
        ("nss-herring", "all"),
        ("north-sea-cod", "all"),
    ],
)
def test_real_stocks_have_a_positive_ssb(shared, path, indices):
    fit = ISVPA(indices=indices).fit(read_stock(shared / "stocks" / path))
    assert fit.status in (("converged",) if indices else ("converged", "at_bound"))
    assert (fit.summary.ssb > 0).all()
