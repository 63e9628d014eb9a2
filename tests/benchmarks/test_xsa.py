"""XSA against FLXSA's compiled routine, and the untuned methods, on the synthetic reference stock."""

import pytest

from simtest import VPA, XSA, SeparableVPA
from tests.naive import flr

FLXSA_YARDSTICKS = 10  # its compiled routine alone, on `xsa-default` run until settled
SEPVPA_YARDSTICKS = 2.3  # FLAssess's whole call, on `sepvpa`
COUNT, REPEATS = 512, 8


def batches_of(estimator):
    stocks = flr.replicates(flr.stock_in(), COUNT, 0.1)
    assert estimator.fit_batch(stocks).has_status("converged").all()

    def work():
        for _ in range(REPEATS):
            estimator.fit_batch(stocks)

    return work, REPEATS * COUNT


def test_xsa_beside_flxsa(race, yardstick):
    work = batches_of(XSA(**flr.settings_in("xsa-default")))
    race("XSA, xsa-default", *work, "FLXSA (compiled routine)", lambda: FLXSA_YARDSTICKS * yardstick(), 500)


def test_separable_vpa_beside_flassess(race, yardstick):
    work = batches_of(SeparableVPA(**flr.settings_in("sepvpa")))
    race("Separable VPA, sepvpa", *work, "FLAssess", lambda: SEPVPA_YARDSTICKS * yardstick())


@pytest.mark.parametrize(
    ("case", "estimator"),
    [
        ("XSA, not accelerated", XSA(stopping="flxsa", tolerance=1e-22)),
        ("XSA, Baranov", XSA(catch_equation="baranov")),
        ("VPA", VPA()),
        ("Separable VPA, all years", SeparableVPA()),
        ("Separable VPA, log catches", SeparableVPA(form="log-catch")),
    ],
)
def test_other_forms_of_vpa(race, case, estimator):
    race(case, *batches_of(estimator))
