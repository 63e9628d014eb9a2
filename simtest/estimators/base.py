"""What every estimator is: frozen settings that fit batches of stocks."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Literal

from simtest.data.batch import StockBatch
from simtest.data.stock import Stock
from simtest.errors import InputError
from simtest.estimators.fit import Fit, first_fit
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import fill_catch
from simtest.settings import Settings


class Estimator(Settings):
    """An assessment method. A subclass gives `method`, its settings, `_check` and `_fit`."""

    method: ClassVar[str]
    slow: ClassVar[bool] = False  # it runs outside code, a replicate at a time

    fill_catch: Literal["none", "interpolate"] = "none"
    """With "interpolate", a missing catch is filled in from the nearest years at its age."""

    def fit(self, stock: Stock) -> Fit:
        """Fit one stock. Raises `DataError` if this method cannot use its data."""
        if not isinstance(stock, Stock):
            raise InputError(
                f"fit needs a simtest.Stock (see simtest.read_stock), not a {type(stock).__name__}."
            )
        stocks = StockBatch.of(stock)
        self.check(stocks)
        return first_fit(self, stock, stocks, self.fit_batch(stocks, Request(detail=True)))

    def check(self, stocks: StockBatch) -> None:
        """Raise `DataError`, naming the cause and the remedy, if no replicate can be fitted."""
        self._check(fill_catch(stocks, self.fill_catch)[0])

    def fit_batch(self, stocks: StockBatch, request: Request | None = None) -> FitBatch:
        """Fit every replicate of a batch whose layout has passed `check`."""
        stocks, notes = fill_catch(stocks, self.fill_catch)
        fits = self._fit(stocks, request or Request())
        return replace(fits, notes=notes + fits.notes) if notes else fits

    @property
    def untuned(self) -> bool:
        """Whether the last year's F is assumed, not estimated from data. Tables mark such methods."""
        return False

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """The names, in `FitBatch.parameters`, that `Request.fixed` can hold."""
        return ()

    def fingerprint(self) -> str:
        """A digest of any outside code that it runs, so that a resumed study notices a change."""
        return ""

    @abstractmethod
    def _check(self, stocks: StockBatch) -> None: ...

    @abstractmethod
    def _fit(self, stocks: StockBatch, request: Request) -> FitBatch:
        """A replicate whose own values cannot be used is `failed`; it never stops or changes the others."""
