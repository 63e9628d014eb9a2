"""A batch of fits, with the figures and refits that several checks share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simtest.data.batch import Biology, Floats, StockBatch
from simtest.errors import InputError
from simtest.estimators.capabilities import UNDECLARED
from simtest.estimators.doubts.doubt import Flags
from simtest.estimators.doubts.survey_view import (
    Series,
    SurveyView,
    deviance,
    survey_series,
    survey_view,
    surviving_share,
)
from simtest.estimators.fit_batch import FitBatch, Request

if TYPE_CHECKING:
    from simtest.estimators.base import Estimator

FAR, GRAVELY_FAR = 1.5, 2.0  # factors between two figures for the last year's SSB


@dataclass(frozen=True)
class Evidence:
    """Tables are (replicates, years, ages), with 0 for what was not estimated."""

    estimator: Estimator
    stocks: StockBatch
    fits: FitBatch

    @property
    def year(self) -> int:
        """The last."""
        return int(self.stocks.years[-1])

    @cached_property
    def numbers(self) -> Floats:
        """On 1 January."""
        return np.nan_to_num(self.fits.numbers)

    @cached_property
    def f(self) -> Floats:
        """Fishing mortality."""
        return np.nan_to_num(self.fits.fishing_mortality)

    @cached_property
    def biology(self) -> Biology:
        """With M as the fit has it."""
        return self.fits.biology(self.stocks)

    @cached_property
    def summary(self) -> dict[str, Floats]:
        """Recruits, TSB, SSB and Fbar, each (replicates, years)."""
        return self.fits.summary(self.stocks)

    @property
    def ssb(self) -> Floats:
        """In the last year."""
        return self.summary["ssb"][:, -1]

    @cached_property
    def ssb_shares(self) -> Floats:
        """(replicates, ages): the share of each age in the last year's mature biomass."""
        mature = np.nan_to_num(
            self.numbers[:, -1] * (self.biology.stock_weight * self.biology.maturity)[:, -1]
        )
        return mature / mature.sum(axis=1, keepdims=True)

    @cached_property
    def series(self) -> list[Series]:
        """The indices beside the fit."""
        return list(survey_series(self.stocks, self.biology, self.numbers, self.f))

    @cached_property
    def view(self) -> SurveyView:
        """What the indices say of the last year."""
        share = surviving_share(self.f[:, -1:], self.stocks.plus_group)[:, 0]
        return survey_view(self.series, (share * self.ssb_shares).sum(axis=1))

    @cached_property
    def has_surveys(self) -> Flags:
        """Which fits have an index to be compared with."""
        return np.isfinite(self.view.best)

    @property
    def uses_surveys(self) -> bool:
        """Whether the method fits any of the stock's indices."""
        kinds = self.estimator.capabilities.index_kinds
        return any(index.kind in kinds for index in self.stocks.indices.values())

    @property
    def is_tuned(self) -> bool:
        """Whether anything but the catches and an assumption sets the last year."""
        can = self.estimator.capabilities
        if can is UNDECLARED or not can.refits:  # what it rests on is not known
            return not self.estimator.untuned
        return (self.uses_surveys or can.effort) and not self.estimator.untuned

    @cached_property
    def deviance(self) -> Floats:
        """Of the indices about the fit. Fits to the same data can be compared by it."""
        return deviance(self.series, self.stocks.size)

    @property
    def can_refit(self) -> bool:
        """Outside code is never run again for a doubt."""
        return self.estimator.capabilities.refits and not self.estimator.slow

    def peel(self, years: int) -> Evidence | None:
        """The fits without the last years."""
        return self._refit(
            self.estimator.peeled(years), self.stocks.peel(years), Request(warm=self.fits.warm)
        )

    def on(self, stocks: StockBatch) -> Evidence | None:
        """The fits to other data."""
        return self._refit(self.estimator, stocks)

    def under(self, settings: Mapping[str, object]) -> Evidence | None:
        """The fits with some settings changed."""
        try:
            return self._refit(self.estimator.replace(**settings), self.stocks)
        except InputError:
            return None

    def _refit(
        self, estimator: Estimator, stocks: StockBatch, request: Request | None = None
    ) -> Evidence | None:
        """Those that do not count are NaN. None if the method cannot be run again, or refuses the data."""
        if not self.can_refit:
            return None
        try:
            estimator.check(stocks)
        except InputError:
            return None
        fits = estimator.fit_batch(stocks, request)
        numbers = np.where(fits.counted[:, None, None], fits.numbers, np.nan)
        return Evidence(estimator, stocks, replace(fits, numbers=numbers))


def factor(ratio: Floats) -> Floats:
    """How many times off a ratio is, whichever way."""
    return np.maximum(ratio, 1 / ratio)
