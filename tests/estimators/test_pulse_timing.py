"""Every method with Pope's equation recovers a pulse fishery at any moment, if it is told the moment."""

import numpy as np
import pytest

from simtest import ADAPT, ISVPA, VPA, XSA, CatchAtAge, DataError, InputError
from tests.estimators.pulse_world import FIRST_YEAR, pulse_world

BY_YEAR = {FIRST_YEAR + k: (0.1, 0.9, 0.7)[k % 3] for k in range(2, 20)}


def methods(f):
    pope = {"catch_equation": "pope"}
    return {
        "isvpa": ISVPA(),
        "adapt": ADAPT(**pope),
        "adapt, errors in the catch": ADAPT(weight_of_catches=1, **pope),
        "catch-at-age, vpa": CatchAtAge(population="vpa", **pope),
        "vpa": VPA(terminal_f=f.iloc[-1], **pope),
        "xsa": XSA(last_power_age=-1, plateau_age=5, f_shrinkage=False),
    }


@pytest.mark.parametrize("timing", [0.1, 1.0, BY_YEAR], ids=["early", "last day", "by year"])
@pytest.mark.parametrize("method", methods(pulse_world()[2]))
def test_exact_data_give_the_truth_only_with_the_true_timing(method, timing):
    stock, numbers, f = pulse_world(timing)
    estimator = methods(f)[method]
    fit = estimator.replace(catch_timing=timing).fit(stock)
    np.testing.assert_allclose(fit.numbers, numbers, rtol=2e-4)
    np.testing.assert_allclose(fit.fishing_mortality, f, rtol=2e-4)
    if fit.fitted_catch is not None:
        np.testing.assert_allclose(fit.fitted_catch, stock.catch, rtol=2e-4)
    assert not np.allclose(estimator.fit(stock).numbers, numbers, rtol=0.02)


def test_isvpa_estimates_m_with_a_timing_by_year():
    stock = pulse_world(BY_YEAR)[0]
    shaped = ISVPA(catch_timing=BY_YEAR, natural_mortality="constant").fit(stock)
    given = ISVPA(catch_timing=BY_YEAR, terminal_effort=shaped.parameters["terminal_effort"])
    again = given.fit(stock.replace(natural_mortality=shaped.parameters["natural_mortality"]))
    np.testing.assert_allclose(again.numbers, shaped.numbers, rtol=1e-8)


def test_a_timing_that_can_do_nothing_is_refused():
    with pytest.raises(InputError, match='needs catch_equation = "pope"'):
        VPA(catch_timing=0.2)
    with pytest.raises(DataError, match="names none of the years"):
        XSA(catch_timing={3: 0.2}).fit(pulse_world()[0])


@pytest.mark.parametrize("settings", [{}, {"population": "vpa", "plus_group_rule": "conserve"}])
def test_catch_at_age_with_a_free_m_is_at_a_minimum_of_the_objective_at_that_m(settings):
    """The catch at mid-year then depends on a parameter."""
    stock = pulse_world(0.9, plus_group=True)[0].replace(natural_mortality=0.3)
    model = CatchAtAge(catch_equation="pope", catch_timing=0.9, **settings)
    free = model.replace(parameters=[{"name": "natural_mortality", "tied_to": "each-other"}]).fit(stock)
    m = free.natural_mortality.iloc[0, 0]
    less, same, more = (model.fit(stock.replace(natural_mortality=m * k)) for k in (0.99, 1, 1.01))
    assert same.objective == pytest.approx(free.objective, rel=1e-6)
    assert min(less.objective, more.objective) > free.objective


def test_the_separable_catch_at_age_model_fits_the_catch_of_a_pulse():
    stock = pulse_world(BY_YEAR)[0]
    fit = CatchAtAge(catch_equation="pope", catch_timing=BY_YEAR).fit(stock)
    timing = np.array([BY_YEAR.get(year, 0.5) for year in stock.years])[:, None]
    expected = fit.numbers * np.exp(-timing * stock.natural_mortality) * -np.expm1(-fit.fishing_mortality)
    np.testing.assert_allclose(fit.fitted_catch, expected, rtol=1e-12)
    assert fit.objective < CatchAtAge(catch_equation="pope").fit(stock).objective / 2
