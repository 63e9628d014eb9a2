import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models import AgeStructured
from simtest import ISVPA
from simtest.numerics.streams import Streams
from tests.estimators.isvpa.cases import (
    FIRST_YEAR,
    LOSSES,
    PROCEDURES,
    VERSIONS,
    assert_recovered,
    batch_of,
    exact,
    stock_of,
)
from tests.naive import isvpa_plain

SHAPES = [(12, 5), (44, 8), (60, 15)]


def assert_batch_recovered(estimator, case, catches, rtol):
    """In every cohort that has a catch; the others must be missing."""
    fits = estimator.fit_batch(batch_of(catches))
    years, ages = case.catch.shape
    cohort = np.subtract.outer(np.arange(years), np.arange(ages))
    for catch, numbers, fishing in zip(catches, fits.numbers, fits.fishing_mortality, strict=True):
        known = np.isin(cohort, cohort[catch > 0])
        np.testing.assert_allclose(numbers, np.where(known, case.numbers[:-1], np.nan), rtol=rtol)
        np.testing.assert_allclose(fishing, case.fishing[:-1], rtol=rtol)
    assert fits.has_status("converged").all()
    return fits


def with_gaps(case, count):
    gaps = np.random.default_rng(1).random((count, *case.catch.shape)) < 0.1
    return [case.catch, *np.where(gaps, np.nan, case.catch)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("version", VERSIONS)
def test_every_variant_recovers_exact_data_given_terminal_effort(version, procedure, shape):
    case = exact(*shape)
    for loss in LOSSES:
        estimator = ISVPA(
            version=version, procedure=procedure, loss=loss, terminal_effort=case.terminal_effort
        )
        assert_batch_recovered(estimator, case, with_gaps(case, 7), 1e-6)


@pytest.mark.parametrize("mortality", ["given", "constant"])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("version", VERSIONS)
def test_the_free_search_recovers_exact_data(version, procedure, loss, mortality):
    case = exact(12, 5)
    estimator = ISVPA(version=version, procedure=procedure, loss=loss, natural_mortality=mortality)
    if procedure == "unrestricted" and loss in ("mdn", "amd"):
        if mortality == "constant" and version != "catch":
            estimator = estimator.replace(terminal_effort=case.terminal_effort)  # both at once take seconds
        assert estimator.fit_batch(batch_of([case.catch])).objective[0] < (1e-8 if loss == "mdn" else 1e-4)
    else:
        fits = assert_batch_recovered(estimator, case, [case.catch], 1e-3)
        assert fits.parameters["natural_mortality"] == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mortality", ["given", "constant"])
@pytest.mark.parametrize("version", ["catch", "effort"])
def test_the_free_search_recovers_every_shape_with_a_tenth_missing(version, mortality, shape):
    case = exact(*shape)
    assert_batch_recovered(
        ISVPA(version=version, natural_mortality=mortality), case, with_gaps(case, 15), 1e-3
    )


def test_ds0_is_recovered_with_m_estimated():
    numbers, catch = isvpa_plain.ds0()
    fit = ISVPA(natural_mortality="constant").fit(stock_of(catch, m=0.6))
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.numbers, numbers, rtol=1e-4)
    np.testing.assert_allclose(fit.natural_mortality, 0.2, atol=1e-5)
    np.testing.assert_allclose(fit.tables["effort"], isvpa_plain.EFFORT, rtol=1e-4)
    np.testing.assert_allclose(fit.tables["selectivity"], isvpa_plain.SELECTIVITY, rtol=1e-4)
    np.testing.assert_allclose(fit.fitted_catch, catch, rtol=1e-4)


@given(
    years=st.integers(12, 30),
    ages=st.integers(5, 9),
    timing=st.floats(0, 1),
    plus_group=st.booleans(),
    scale=st.sampled_from([1e-100, 1.0, 1e100]),
    version=st.sampled_from(VERSIONS),
)
def test_timing_plus_group_scale_and_m_by_year_and_age(years, ages, timing, plus_group, scale, version):
    m = np.random.default_rng(years).uniform(0.1, 0.5, (years, ages))
    case = exact(years, ages, m, timing, plus_group)
    stocks = batch_of([case.catch * scale], m=m, plus_group=plus_group)
    fits = ISVPA(version=version, catch_timing=timing).fit_batch(stocks)
    np.testing.assert_allclose(fits.numbers[0] / scale, case.numbers[:-1], rtol=1e-4)
    np.testing.assert_allclose(fits.fishing_mortality[0], case.fishing[:-1], rtol=1e-4)


def test_two_selectivity_periods():
    case = exact(24, second=14)
    fit = ISVPA(selectivity_change=FIRST_YEAR + 14).fit(stock_of(case.catch))
    assert_recovered(fit, case, 1e-4)
    assert fit.tables["selectivity"].index.tolist() == [FIRST_YEAR, FIRST_YEAR + 14]
    assert ISVPA().fit(stock_of(case.catch)).objective > 0.1


@pytest.mark.parametrize("named", [True, False])
def test_quadratic_m_is_least_at_the_age_named_or_at_maturity(named):
    m = 0.15 + 0.02 * (np.arange(1, 9) - 5) ** 2
    case = exact(30, 8, m)
    stock = stock_of(case.catch, maturity={age: float(age >= (2 if named else 5)) for age in range(1, 9)})
    fit = ISVPA(natural_mortality="quadratic", least_mortality_age=5 if named else None).fit(stock)
    np.testing.assert_allclose(fit.natural_mortality.iloc[0], m, atol=1e-3)
    assert_recovered(fit, case, 1e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_constant_effort_leaves_m_undetermined(loss):
    fit = ISVPA(natural_mortality="constant", loss=loss).fit(stock_of(exact(swing=0).catch))
    assert (fit.status, fit.reason) == ("at_bound", "the objective is flat in M")


@pytest.mark.parametrize("version", ["catch", "effort"])
@pytest.mark.parametrize("shape", [(8, 4), (10, 5), (12, 5), (10, 6)])
def test_constant_effort_is_flat_in_m_on_short_series_too(shape, version):
    fit = ISVPA(natural_mortality="constant", version=version).fit(stock_of(exact(*shape, swing=0).catch))
    assert fit.reason == "the objective is flat in M"


@pytest.mark.parametrize("plus_group", [False, True])
def test_fishing_all_year_biases_the_last_year_and_a_pulse_does_not(plus_group):
    def error(fishing):
        world = AgeStructured(fishing=fishing, plus_group=plus_group, catch_noise=0).simulate(Streams(1))
        return ISVPA().fit_batch(world.stocks).numbers[0, -1].sum() / world.truth.numbers[0, -1].sum() - 1

    assert abs(error("pulse")) < 0.01
    assert error("continuous") < -0.25


def test_a_closed_year_has_no_fishing():
    case = exact()
    catch, numbers = case.catch.copy(), case.numbers[:-1].copy()
    catch[9] = 0
    for age in range(5):  # the fish that were not caught would have been there before
        back = np.arange(min(age, 9) + 1)
        numbers[9 - back, age - back] *= np.exp(-case.fishing[9, age])
        catch[9 - back, age - back] *= np.exp(-case.fishing[9, age])
    fit = ISVPA().fit(stock_of(catch))
    assert fit.status == "converged"
    np.testing.assert_allclose(fit.numbers, numbers, rtol=1e-4)
    assert (fit.fishing_mortality.iloc[9] == 0).all()
