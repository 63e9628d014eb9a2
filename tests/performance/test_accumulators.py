import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest.performance.cell_errors import BIN_EDGES, cell_errors
from simtest.performance.errors import errors_of
from simtest.performance.measures import _Agreement
from simtest.performance.moments import Mean
from simtest.performance.paired import Differences
from simtest.performance.quantiles import Quantile, ReplicatesNotAlike


def gather(accumulator, values, block):
    for first in range(0, len(values), block):
        accumulator.add(values[first : first + block])
    return accumulator


@given(
    st.integers(0, 99),
    st.sampled_from([0.05, 0.5, 0.95]),
    st.integers(50, 900),
    st.sampled_from([-1, 0, 1, 12]),
)
def test_quantile_and_mean_equal_numpys_with_gaps_and_ties(seed, probability, block, decimals):
    rng = np.random.default_rng(seed)
    values = (rng.lognormal(size=(3000, 4)) + rng.normal(size=(3000, 1))).round(decimals)
    values[rng.random(values.shape) < 0.3] = np.nan
    found = gather(Quantile(probability), values, block).result()
    assert found.value == pytest.approx(np.nanquantile(values, probability), abs=1e-12)
    assert found.n == (~np.isnan(values)).any(axis=1).sum()
    mean, mcse, n = gather(Mean(), values, block).result()
    np.testing.assert_allclose(
        [mean, mcse], [np.nanmean(values, 0), np.nanstd(values, 0, ddof=1) / np.sqrt(n)]
    )


def test_a_median_keeps_few_of_many_values():
    values = np.random.default_rng(1).normal(size=400_000)
    assert sum(map(len, gather(Quantile(), values, 4096)._inside)) < 0.02 * len(values)


def test_drifting_replicates_are_noticed_and_not_misreported():
    values = np.arange(9000.0)
    with pytest.raises(ReplicatesNotAlike):
        gather(Quantile(), values, 3000).result()
    assert gather(Quantile(keep_all=True), values, 3000).result().value == np.median(values)


def test_nothing_to_measure_is_missing():
    for accumulator in (Quantile(), Mean()):
        value, mcse, n = gather(accumulator, np.full(5, np.nan), 3).result()
        assert np.isnan([value, mcse]).all()
        assert n == 0


def pooled_median(rng):
    return gather(Quantile(), rng.normal(size=(300, 1)) + 0.5 * rng.normal(size=(300, 20)), 100).result()


def paired_rmse(rng):
    shared, own = rng.normal(size=(2, 300, 1))
    differences = Differences()
    differences.add(
        {("ssb", "all"): errors_of(1 + shared + 0.4 * own, np.ones((1, 1)))},
        {("ssb", "all"): errors_of(1 + shared, np.ones((1, 1)))},
        np.full(300, True),
    )
    return next(row[3:] for row in differences.rows() if row[2] == "rmse")


def correlation(rng):
    x, noise = rng.laplace(size=(2, 300)) / 5
    agreement = _Agreement()
    agreement.add(np.expm1(x + 1), np.expm1(x + noise))
    assert agreement.result().value == pytest.approx(np.corrcoef(x, x + noise)[0, 1])
    return agreement.result()


@pytest.mark.parametrize("experiment", [pooled_median, paired_rmse, correlation])
def test_the_monte_carlo_error_is_the_spread_between_seeds(experiment):
    rng = np.random.default_rng(1)
    values, errors, _ = np.array([experiment(rng) for _ in range(400)]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)  # 400 repeats fix a spread to 3.5%


@pytest.mark.parametrize("years", [7, 8])
def test_cell_errors_equal_plain_numpy(years):
    rng = np.random.default_rng(2)
    truth = rng.lognormal(size=(1, years, 3))
    estimate = truth * rng.lognormal(rng.normal(size=(40, 1, 1)), 0.6, (40, years, 3))
    estimate[::2, 0, 0] = np.nan
    bins, statistics = cell_errors(estimate, truth)
    plain = estimate / truth - 1
    columns = np.dstack([plain, np.nansum(estimate, 2) / truth.sum(2) - 1])
    counts = [[np.histogram(100 * one[~np.isnan(one)], BIN_EDGES)[0] for one in table.T] for table in columns]
    np.testing.assert_array_equal(bins.reshape(40, 4, 9), counts)
    means = [np.nanmean(cells, (1, 2)) for cells in (plain, plain**2, abs(plain))]
    medians = [np.nanmedian(cells, (1, 2)) for cells in (plain, abs(plain))]
    np.testing.assert_allclose(statistics.T, means + medians)


@given(st.integers(0, 99), st.integers(1, 40), st.booleans())
def test_replicates_that_are_not_used_leave_no_trace(seed, width, absolute):
    rng = np.random.default_rng(seed)
    values, used = rng.normal(size=(203, width)), rng.random(203) < 0.7
    kept = np.abs(values[used]) if absolute else values[used]
    median, mean = Quantile(absolute=absolute), Mean()
    median.add(values, used)
    mean.add(values, used)
    assert median.result() == gather(Quantile(), kept, 203).result()
    assert median.result().value == pytest.approx(np.median(kept), abs=1e-15)
    np.testing.assert_array_equal(mean.result(), gather(Mean(), values[used], 203).result())


@pytest.mark.parametrize("true_rows", [1, 21])
def test_errors_of_cells_equal_plain_numpy(true_rows):
    rng = np.random.default_rng(3)
    estimate, truth = rng.lognormal(size=(21, 13)), rng.lognormal(size=(true_rows, 13))
    estimate[::3, 4], truth[:, 5] = np.nan, 0
    found = errors_of(estimate, np.broadcast_to(truth, estimate.shape))
    plain = estimate / np.where(truth > 0, truth, np.nan) - 1
    np.testing.assert_array_equal(found.signed, plain)
    np.testing.assert_allclose(found.moments.T, np.nanmean([plain, plain**2, abs(plain)], axis=2))
