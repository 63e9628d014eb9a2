"""Every method with Pope's equation recovers a pulse fishery at any moment, if it is told the moment."""

import numpy as np
import pytest

from simtest import ISVPA, VPA, XSA, DataError, InputError
from tests.estimators.pulse_world import FIRST_YEAR, pulse_world

BY_YEAR = {FIRST_YEAR + k: (0.1, 0.9, 0.7)[k % 3] for k in range(2, 20)}


def methods(f):
    pope = {"catch_equation": "pope"}
    return {
        "isvpa": ISVPA(),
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
