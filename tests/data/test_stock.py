import numpy as np
import pandas as pd
import pytest

from simtest import Index, InputError, Stock
from simtest.data.batch import StockBatch
from simtest.dynamics.summary import summarise
from simtest.estimators.shared.catch_gaps import fill_catch

CATCH = pd.DataFrame(np.arange(1.0, 31).reshape(6, 5), index=range(2000, 2006), columns=range(2, 7))
SURVEY = CATCH.set_axis(range(2001, 2007))


def make(**changes):
    return Stock(**{"catch": CATCH, "natural_mortality": 0.2} | changes)


def test_biology_is_matched_by_label_in_any_order():
    weights = pd.Series({age: age / 10 for age in (7, 6, 5, 4, 3, 2, 1)})
    stock = make(catch=CATCH.iloc[::-1, ::-1].rename(columns=str), stock_weight=weights)
    assert stock.catch.loc[2001, 3] == 7
    assert stock.catch_weight.loc[2003].tolist() == [0.2, 0.3, 0.4, 0.5, 0.6]


def test_a_year_left_out_is_missing_and_not_zero():
    assert make(catch=CATCH.drop(index=2002)).catch.loc[2002].isna().all()


def test_the_callers_table_is_copied():
    catch = CATCH.copy()
    stock = make(catch=catch)
    catch.iloc[0, 0] = 99
    assert stock.catch.iloc[0, 0] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": CATCH.T}, "columns look like years"),
        ({"catch": CATCH - 2}, "catch in 2000 at age 2 is -1"),
        ({"catch": CATCH.to_numpy()}, "must be a DataFrame"),
        ({"catch": CATCH.rename(index={2005: 2004})}, "year 2004 appears more than once"),
        ({"catch": CATCH.rename(index={2005: 10**8})}, "more than the limit"),
        ({"maturity": True}, "must be a number"),
        ({"natural_mortality": pd.Series(0.2, pd.RangeIndex(1, 45, name="year"))}, "a Series by year"),
        ({"maturity": 50}, "between 0 and 1"),
        ({"natural_mortality": np.nan}, "natural_mortality has missing values"),
        ({"stock_weight": SURVEY}, "lacks years 2000"),
        ({"fbar_ages": (1, 3)}, "must lie within"),
        ({"indices": {"a": SURVEY}}, "must be a simtest.Index"),
    ],
)
def test_bad_data_are_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


def test_an_index_checks_its_timing():
    with pytest.raises(InputError, match="start <= end"):
        Index(SURVEY, timing=(0.75, 0.5))


def test_pooling_keeps_numbers_and_weight_caught():
    stock = make(
        stock_weight=CATCH / 7,
        plus_group=False,
        indices={"all": Index(SURVEY), "young": Index(SURVEY.loc[:, :5])},
    )
    pooled = stock.select(last_age=4)
    assert pooled.plus_group
    np.testing.assert_allclose(pooled.catch.sum(axis=1), CATCH.sum(axis=1))
    np.testing.assert_allclose((pooled.catch * pooled.catch_weight).sum(axis=1), (CATCH**2 / 7).sum(axis=1))
    np.testing.assert_allclose(pooled.indices["all"].values[4], SURVEY.loc[:, 4:].sum(axis=1))
    assert list(pooled.indices["young"].values.columns) == [2, 3]  # it sees only part of the plus group


def test_without_a_plus_group_older_fish_are_dropped():
    np.testing.assert_array_equal(make().select(last_age=4, plus_group=False).catch, CATCH.loc[:, :4])


def test_cutting_years_keeps_a_surveys_lead_as_a_peel_does():
    stock = make(indices={"ahead": Index(SURVEY), "level": Index(CATCH[2]), "late": Index(CATCH.loc[2005:])})
    for cut in (stock.select(years=(2000, 2003)), StockBatch.of(stock).peel(2).stock()):
        assert cut.years[-1] == 2003
        assert {name: index.values.index[-1] for name, index in cut.indices.items()} == {
            "ahead": 2004,
            "level": 2003,
        }


def test_summaries_by_hand_leave_out_a_missing_cell():
    stocks = StockBatch.of(
        make(stock_weight=2.0, maturity=0.5, f_before_spawning=0.5, m_before_spawning=0.25)
    )
    numbers, f = np.full((1, 6, 5), 10.0), np.tile([0.1, 0.2, 0.4, 0.4, 0.4], (1, 6, 1))
    numbers[0, 1, 0], numbers[0, 2] = np.nan, np.nan
    summary = summarise(numbers, f, stocks.biology, stocks.ages, (3, 4))
    np.testing.assert_array_equal(summary["tsb"][0, :3], [100, 80, np.nan])
    assert summary["ssb"][0, 0] == pytest.approx(10 * np.exp(-0.05 - f[0, 0] / 2).sum())
    assert summary["fbar"][0, 0] == pytest.approx(0.3)


def test_interpolation_fills_gaps_as_pandas_does():
    catch = (CATCH**2).mask(np.random.default_rng(1).random(CATCH.shape) < 0.4)
    filled, notes = fill_catch(StockBatch.of(make(catch=catch)), "interpolate")
    np.testing.assert_allclose(filled.catch[0], catch.interpolate(limit_direction="both"))
    assert notes[0].startswith(f"{catch.isna().sum().sum()} missing")
