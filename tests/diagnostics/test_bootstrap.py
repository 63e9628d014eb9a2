from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import DataError, Index, InputError, bootstrap
from simtest.data.batch import StockBatch
from simtest.diagnostics.baseline import Baseline
from simtest.diagnostics.intervals import Intervals, refit_bounds
from simtest.diagnostics.noise import Noise
from simtest.diagnostics.resampling import Resampler
from simtest.diagnostics.sources import Source, data_sources
from simtest.numerics.streams import Streams
from tests.diagnostics.toy import Level, fished_stock, level_stock

SURVEY = np.exp(0.3 * np.random.default_rng(0).normal(size=(4, 30)))


def new_surveys(stock, name="survey", estimator=None, **settings):
    estimator = estimator or Level()
    base = Baseline.of(estimator, stock)
    resampler = Resampler.of(estimator, (base.stocks, base.fits), Intervals(**settings), Streams(1))
    return np.concatenate([batch.stocks.indices[name].values for batch in resampler.refits()])


@pytest.mark.parametrize("kind", ["residual", "parametric"])
def test_the_spread_of_refits_is_the_textbook_standard_error(kind):
    logs = np.log(SURVEY)
    error = np.sqrt(logs.var(axis=0, ddof=1).mean() / len(logs))
    for rescale, expected in ((True, error), (False, error * np.sqrt(3 / 4))):
        result = bootstrap(Level(), level_stock(SURVEY), kind=kind, refits=1000, rescale=rescale)
        assert np.log(result.numbers).std().mean() == pytest.approx(expected, rel=0.04)


def test_residuals_are_drawn_with_replacement_around_the_fitted_values():
    errors = np.log(new_surveys(level_stock([1, 2, 32]), rescale=False) / 4) / np.log(2)
    assert set(errors.round(9).ravel()) == {-2, -1, 3}
    assert len({tuple(np.sort(one.round(9).ravel())) for one in errors}) == 10


def test_each_age_can_keep_its_own_residuals():
    drawn = new_surveys(level_stock([[1, 10], [4, 1000]]), rescale=False, by_age=True).round(6)
    assert (set(drawn[:, :, 0].ravel()), set(drawn[:, :, 1].ravel())) == ({1, 4}, {10, 1000})


@pytest.mark.parametrize(("kind", "centre"), [("parametric", [4, 4]), ("parametric-observed", [1, 16])])
def test_a_given_cv_is_the_cv_of_the_new_data_and_keeps_their_median(kind, centre):
    drawn = new_surveys(level_stock([1, 16]), kind=kind, cv=0.8, refits=40_000)[:, :, 0]
    assert np.median(drawn, axis=0) == pytest.approx(centre, rel=0.02)
    assert drawn.std(axis=0) / drawn.mean(axis=0) == pytest.approx(0.8, rel=0.03)


def test_zeros_and_gaps_stay_as_they_are():
    drawn = new_surveys(level_stock([1, 0, np.nan, 4, 3]))[:, :, 0]
    assert (drawn[:, 1] == 0).all()
    assert np.isnan(drawn[:, 2]).all()
    assert (drawn[:, [0, 3, 4]] > 0).all()


def test_cells_fitted_by_construction_give_no_residual_but_get_errors():
    observed, cells = np.array([[[2.0, 0.5, 1.0]]]), np.array([True, True, False])
    source = Source("catch", None, np.arange(1), np.arange(3), observed, np.ones((1, 1, 3)), cells)
    noise = replace(Noise.of(source, by_age=False), resampled=True)
    assert noise.spread == pytest.approx(np.log(2))
    drawn = noise.draw(np.zeros(100, int), Streams(1, 0, 100))
    assert set(drawn[:, 0, 2].round(9)) == {0.5, 2.0}


def test_survey_ages_past_the_plus_group_are_compared_as_their_sum():
    stock = level_stock([[1, 2, 3], [1, 4, 5]])
    stocks = StockBatch.of(stock.replace(catch=stock.catch.loc[:, :2], plus_group=True, fbar_ages=None))
    fits = replace(Level().fit_batch(StockBatch.of(stock)), fitted_indices={"survey": np.ones((1, 2, 3))})
    assert data_sources(stocks, fits)[1].observed.tolist() == [[[1, 5, 0], [1, 9, 0]]]


def test_sources_can_be_varied_each_in_its_own_way():
    stock, xsa = fished_stock(), simtest.XSA()
    kinds = {"spring": "none", "catch": "parametric"}
    result = bootstrap(xsa, stock, refits=20, kinds=kinds, cv={"catch": 0.1})
    assert "'catch': parametric errors, with a standard deviation of 0.0998" in result.notes[1]
    assert result.notes[2].startswith("'autumn': residual errors")
    spring = new_surveys(stock, "spring", xsa, refits=20, kinds={"spring": "none"})
    assert (spring == stock.indices["spring"].values.to_numpy()).all()


def test_bounds_are_numpys_quantiles_of_the_refits_that_remain():
    draws = np.random.default_rng(1).lognormal(size=(3, 57))
    draws[1, ::3], draws[2, 1:] = np.nan, np.nan
    expected = np.nanquantile(draws[:2], [0.1, 0.9], axis=1, method="weibull")
    bounds = np.array(refit_bounds(draws, np.full(3, 2.0), Intervals(level=0.8), least=2))
    assert bounds[:, :2] == pytest.approx(expected)
    assert np.isnan(bounds[:, 2]).all()
    basic = np.array(refit_bounds(draws, np.full(3, 2.0), Intervals(level=0.8, bounds="basic"), least=2))
    assert basic[:, :2] == pytest.approx(4 / expected[::-1])


def test_failed_refits_are_left_out_and_counted():
    stock = level_stock([1, 2, 4, 8, 3])
    every = bootstrap(Level(), stock, kind="parametric", cv=0.5).numbers[1]
    result = bootstrap(Level(most=3.2, least=2.5), stock, kind="parametric", cv=0.5)
    kept = every[every <= 3.2]
    assert 100 < result.remaining == len(kept) < 180
    assert result.numbers[1].equals(kept)
    assert result.upper["ssb"].iloc[-1] == pytest.approx(np.quantile(kept, 0.95, method="weibull"))
    assert result.notes[0] == (
        f"{len(kept)} of 200 refits remain, {(kept < 2.5).sum()} of them at a bound. "
        f"Left out: {200 - len(kept)} failed (too many fish)."
    )


def test_when_no_refit_remains_the_intervals_are_missing():
    result = bootstrap(Level(most=5), level_stock([1, 2]), data=[level_stock([8, 8])])
    assert result.remaining == 0
    assert result.notes[-1].startswith("Most refits were lost")
    assert result.intervals[["lower", "upper"]].isna().all(axis=None)


def test_the_seed_fixes_the_refits_and_more_refits_only_add_to_them():
    few, more, other = (
        bootstrap(Level(), level_stock(SURVEY), refits=n, seed=seed).numbers
        for n, seed in ((9, 1), (1100, 1), (9, 2))
    )
    assert few.equals(more.head(9))
    assert not few.equals(other)
    assert not more.duplicated().any()


def test_data_made_elsewhere_are_used_in_turn_and_then_again(tmp_path):
    stock, others = level_stock([1, 4]), [level_stock([9, 4]), level_stock([25, 4])]
    for number, other in enumerate(others):
        simtest.write_stock(other, tmp_path / "sets" / str(number))
    text = "Resampled hauls\nReplicate;Source;Year;Age;Value\nb;survey;2000;1;9,0\n\na;survey;2000;1;25\n"
    (tmp_path / "sets.csv").write_text(text, encoding="utf-16")
    frame = pd.DataFrame({"replicate": [1, 2], "source": "survey", "year": 2000, "age": 1, "value": [9, 25]})
    for data in (others, tmp_path / "sets", tmp_path / "sets.csv", frame):
        assert list(bootstrap(Level(), stock, data=data).numbers[1]) == pytest.approx([6, 10])
        assert list(bootstrap(Level(), stock, data=data, refits=3).numbers[1]) == pytest.approx([6, 10, 6])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,servey,2000,1,5", "Did you mean 'survey'"),
        ("1,survey,1999,1,5", "year 1999, age 1 is not a cell"),
        ("1,survey,2000,1,5\n1,survey,2000,1,6", "appears twice"),
        ("1,survey,2000,1,-5", "is negative"),
        ("1,survey,2000,1,five", "line 2: .*five.* is not a number"),
        ("1,survey,2000,1,5\n1,survey,2001", "line 3: needs 5 cells"),
        ("", "needs rows under the columns"),
    ],
)
def test_a_wrong_file_of_data_sets_is_refused(tmp_path, rows, message):
    (tmp_path / "sets.csv").write_text(f"replicate,source,year,age,value\n{rows}\n")
    with pytest.raises(InputError, match=message):
        bootstrap(Level(), level_stock([1, 4]), data=tmp_path / "sets.csv")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "covariance"}, "gives no covariance"),
        ({"kind": "conditional"}, "takes catches as exact"),
        ({"kind": "file"}, "needs `data`"),
        ({"kinds": {"catch": "residual"}}, "fits nothing to 'catch'"),
        ({"kinds": {"survey": "none"}}, "nothing would vary"),
        ({"kinds": {"Survey": "none"}}, "Did you mean 'survey'"),
        ({"cv": 0.2}, "is for parametric errors"),
        ({"kind": "residual", "data": [level_stock([1, 2])]}, "would not be used"),
        ({"data": [level_stock([1, 2, 3])]}, r"data\[0\]: needs 'catch' for years 2000-2001"),
        ({"level": 90}, "level"),
        ({"refits": 10**9}, "refits"),
        ({"seed": 1.5}, "seed must be a whole number"),
    ],
)
def test_what_cannot_be_done_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        bootstrap(Level(), level_stock([1, 4]), **settings)


def test_a_failed_fit_has_no_diagnostics():
    with pytest.raises(DataError, match=r"failed \(too many fish\)"):
        bootstrap(Level(most=1), level_stock([1, 4]))


def test_an_index_named_catch_is_not_taken_for_the_catch():
    stock = fished_stock(names=["catch"])
    plain = stock.replace(indices={"survey": Index(stock.indices["catch"].values)})
    named, other = (bootstrap(simtest.XSA(), one, refits=20, rescale=False) for one in (stock, plain))
    assert [note.replace("catch (index)", "survey") for note in named.notes] == list(other.notes)


def test_covariance_and_bootstrap_agree_for_least_squares():
    stock = fished_stock(noise=0.1, catch_noise=0.0)
    analytic, resampled = (
        bootstrap(simtest.ADAPT(), stock, kind=kind, refits=1000) for kind in ("covariance", "parametric")
    )
    widths = [np.log(one.upper / one.lower).iloc[-1] for one in (analytic, resampled)]
    assert list(widths[0]) == pytest.approx(list(widths[1]), rel=0.12)
