import time

import numpy as np
import pytest

from operating_models import KiznerVasilyev
from simtest import ISVPA
from simtest.numerics.streams import Streams

REPLICATES = 512
CALLS = 4


def ds2(years=44, ages=8, surveys=0):
    model = KiznerVasilyev(noise=0.2, years=years, ages=ages).general()
    named = {f"survey {k}": {"timing": 0.5 * k} for k in range(surveys)}
    return model.replace(surveys=named, survey_noise=0.2).simulate(Streams(1, 0, REPLICATES))[1]


def fitting(estimator, stocks):
    def work():
        for _ in range(CALLS):
            estimator.fit_batch(stocks)

    return work


@pytest.mark.parametrize(("m", "target"), [(0.2, 100), (None, 200)])
def test_isvpa_beside_the_plain_algorithm(race, yardstick, m, target):
    work = fitting(ISVPA(natural_mortality="given" if m else "constant"), ds2())
    case = f"ISVPA, M {'given' if m else 'estimated'}"
    average = np.mean if m else np.median
    race(case, work, CALLS * REPLICATES, "isvpa_plain", lambda: yardstick(m, average), target, rounds=3)


def test_isvpa_with_two_surveys_and_a_median_loss(race):
    stocks = ds2(surveys=2)

    def catch_only():
        start = time.process_time()
        fitting(ISVPA(), stocks)()
        return (time.process_time() - start) / (CALLS * REPLICATES)

    work = fitting(ISVPA(loss="mdn", indices="all"), stocks)
    race("ISVPA, two surveys and MDN", work, CALLS * REPLICATES, "catch-only ISVPA", catch_only, 0.1)
