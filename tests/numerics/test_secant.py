"""Keeping the matrix must change the cost of a search, and not its answer."""

import numpy as np

from simtest import CatchAtAge
from simtest.estimators.catch_at_age import search
from simtest.estimators.checking.data import replicates_of
from tests.diagnostics.toy import fished_stock


def test_a_kept_matrix_gives_the_minimum_of_fresh_ones_in_no_more_steps(monkeypatch):
    stocks = replicates_of(fished_stock(noise=0.5, catch_noise=0.5), 24)
    kept = CatchAtAge().fit_batch(stocks)
    monkeypatch.setattr(search, "_REACH", 0.0)
    fresh = CatchAtAge().fit_batch(stocks)
    assert kept.has_status("converged").all()
    np.testing.assert_allclose(kept.numbers, fresh.numbers, rtol=1e-5)
    assert not np.array_equal(kept.numbers, fresh.numbers)
    assert kept.iterations.sum() <= fresh.iterations.sum()
