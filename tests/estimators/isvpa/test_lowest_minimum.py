"""The loss often has a second well in M, at the least terminal effort. The search must end in the lower."""

import numpy as np
import pytest

from operating_models import Reykjavik
from simtest import ISVPA, Request, Streams

ESTIMATOR = ISVPA(natural_mortality="constant")


def test_a_narrow_well_at_a_high_m_is_found():
    fit = ESTIMATOR.fit(Reykjavik(dataset="DS5").simulate(Streams(1, 935)).stocks.stock())
    assert fit.parameters["natural_mortality"] == pytest.approx(0.656, abs=0.002)
    assert fit.objective == pytest.approx(28.932, abs=0.001)


def test_no_m_on_a_fine_grid_is_better():
    stocks = Reykjavik(dataset="DS5").simulate(Streams(2, 0, 400)).stocks
    held = [Request(fixed={"natural_mortality": np.array([m])}) for m in np.linspace(0.001, 0.8, 25)]
    lowest = np.min([ESTIMATOR.fit_batch(stocks, request).objective for request in held], axis=0)
    assert (ESTIMATOR.fit_batch(stocks).objective <= lowest * 1.001).all()
