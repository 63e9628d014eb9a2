"""Classes written with the methods' first names, `_check` and `_fit`, beside those with the public ones."""

from dataclasses import replace

import numpy as np
import pytest

import simtest
from tests.diagnostics.toy import fished_stock

STOCK = fished_stock()


def scaled(fits, factor):
    return replace(fits, numbers=factor * fits.numbers)


class Doubled(simtest.VPA):
    def _check(self, stocks):
        super()._check(stocks)
        if len(stocks.years) < 10:
            raise simtest.DataError("too short to double.")

    def _fit(self, stocks, request):
        return scaled(super()._fit(stocks, request), 2)


class ThenTrebled(Doubled):
    def fit_replicates(self, stocks, request):
        return scaled(super().fit_replicates(stocks, request), 3)


class Fivefold:
    def _fit(self, stocks, request):
        return scaled(super()._fit(stocks, request), 5)


class Mixed(Fivefold, ThenTrebled):
    pass


class WithHelpers(simtest.VPA):
    def fit_replicates(self, stocks, request):
        return scaled(super().fit_replicates(stocks, request), self._fit() * self._check())

    def _fit(self):
        return 7

    def _check(self):
        return 1


@pytest.mark.parametrize(("made", "factor"), [(Doubled, 2), (ThenTrebled, 6), (Mixed, 30), (WithHelpers, 7)])
def test_either_name_overrides_and_reaches_the_other(made, factor):
    np.testing.assert_allclose(made().fit(STOCK).numbers, factor * simtest.VPA().fit(STOCK).numbers)


def test_a_check_under_its_first_name_still_refuses():
    with pytest.raises(simtest.DataError, match="too short to double"):
        Mixed().fit(fished_stock(years=8))


def test_a_class_from_before_capabilities_is_refused_nothing():
    assert not simtest.VPA().capabilities.covariance
    assert Doubled().capabilities.covariance
    assert Doubled().untuned


def test_a_class_that_cannot_fit_cannot_be_made():
    class Empty(simtest.Estimator):
        pass

    with pytest.raises(TypeError, match="fit_replicates"):
        Empty()


@pytest.mark.parametrize(
    ("kinds", "message"), [("numbers", "must be a tuple"), (("number",), "Did you mean")]
)
def test_a_wrong_kind_of_index_is_named(kinds, message):
    with pytest.raises(simtest.InputError, match=message):
        simtest.Capabilities(index_kinds=kinds)
