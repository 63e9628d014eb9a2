"""What every estimator is: frozen settings that fit batches of stocks."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Literal, Self

import pandas as pd

from simtest.data.batch import StockBatch
from simtest.data.stock import Stock
from simtest.errors import InputError
from simtest.estimators.capabilities import UNDECLARED, Capabilities
from simtest.estimators.doubts.doubt import Alternatives
from simtest.estimators.fit import Fit, first_fit
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import fill_catch, require_one_plus_group
from simtest.estimators.shared.data_notes import data_notes
from simtest.settings import Settings

_FIRST_NAMES = {"check_data": "_check", "fit_replicates": "_fit"}  # what release 0.1 called them


class Estimator(Settings):
    """An assessment method that fits whole batches of stocks.

    A subclass sets `method`, declares its settings as fields, and writes `fit_replicates`. It should also
    give `capabilities`, and `check_data` if there are stocks that it cannot use. `check_estimator` tests it.
    """

    method: ClassVar[str]
    """The method's name in study files and on the command line."""
    slow: ClassVar[bool] = False
    """Whether it runs outside code, a replicate at a time. Studies then time it by the wall clock."""

    fill_catch: Literal["none", "interpolate"] = "none"
    """With "interpolate", a missing catch is filled in from the nearest years at its age."""

    def __init_subclass__(cls, **options: object) -> None:
        """Give each method both its names, so that `super()` works between classes that use either."""
        super().__init_subclass__(**options)  # type: ignore[arg-type]
        own = set(vars(cls))
        if "_fit" in own and own.isdisjoint({"fit_replicates", "capabilities"}):
            cls.capabilities = Estimator.capabilities  # type: ignore[method-assign]
        for name, first_name in _FIRST_NAMES.items():
            given = next(vars(one) for one in cls.__mro__ if name in vars(one) or first_name in vars(one))
            if first_name not in given:
                setattr(cls, first_name, given[name])
            elif name not in given and own.isdisjoint(_FIRST_NAMES):  # otherwise it is a helper of theirs
                setattr(cls, name, given[first_name])

    def fit(self, stock: Stock) -> Fit[Self]:
        """Fit one stock. Raises `DataError` if this method cannot use its data."""
        if not isinstance(stock, Stock):
            raise InputError(
                f"fit needs a simtest.Stock (see simtest.read_stock), not a {type(stock).__name__}."
            )
        stock = self.as_assessed(stock)
        stocks = StockBatch.of(stock)
        self.check(stocks)
        fit = first_fit(self, stock, stocks, self.fit_batch(stocks, Request(detail=True)))
        notes = [*fit.notes, *self._idle_notes(stocks)]
        if not (self.capabilities is UNDECLARED or self.slow):
            notes += data_notes(self.capabilities, stocks, fit.fitted_indices)
        return replace(fit, notes=tuple(notes))

    def as_assessed(self, stock: Stock) -> Stock:
        """The stock, with anything that the settings say of it, such as its Fbar ages. `fit` calls it."""
        return stock

    def check(self, stocks: StockBatch) -> None:
        """Raise `DataError`, naming the cause and the remedy, if no replicate can be fitted."""
        if not self.slow or self.fill_catch != "none":  # outside code may model the change itself
            require_one_plus_group(stocks)
        self.check_data(fill_catch(stocks, self.fill_catch)[0])

    def fit_batch(self, stocks: StockBatch, request: Request | None = None) -> FitBatch:
        """Fit every replicate of a batch whose layout has passed `check`."""
        stocks, notes = fill_catch(stocks, self.fill_catch)
        fits = self.fit_replicates(stocks, request or Request())
        return replace(fits, notes=notes + fits.notes) if notes else fits

    def check_data(self, stocks: StockBatch) -> None:
        """For a subclass to write: raise `DataError` if no replicate can be fitted. `check` calls it."""

    @abstractmethod
    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        """For a subclass to write: the fits to a batch. `fit` and `fit_batch` call it.

        It must not write to `stocks` or draw random numbers, and a replicate's answer must not depend on the
        rest of the batch. A replicate whose own values cannot be used is `failed`, and raises nothing.
        """

    @property
    def capabilities(self) -> Capabilities:
        """What it can do with these settings. Without a declaration, every diagnostic is attempted."""
        return UNDECLARED

    @property
    def untuned(self) -> bool:
        """Whether the last year's F is assumed, not estimated from data. Tables mark such methods."""
        return False

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """The names, in `FitBatch.parameters`, that `Request.fixed` can hold."""
        return ()

    def standardised_residuals(self, stock: Stock) -> dict[str, pd.DataFrame]:
        """Residuals that are independent and standard normal if the model is right, if the method has any.

        By their kind, each a table of source, year, age and residual.
        """
        return {}

    def peeled(self, years: int) -> Self:
        """The settings for the same stock without its last years. A list by year must be cut to match."""
        return self

    def alternatives(self, stocks: StockBatch) -> Alternatives:
        """Changes of settings that relax an assumption, by which `Fit.doubts` tests it.

        The keys are "shrinkage", "oldest age" (its rule for F), "selectivity" (which it holds constant) and
        "no surveys" (how to fit them).
        """
        return {}

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        """The settings that can change no fit to these stocks, each with the reason, as in "without a taper".

        A fit has a note on each that is not at its default.
        """
        return {}

    def _idle_notes(self, stocks: StockBatch) -> list[str]:
        fields = type(self).model_fields
        return [
            f"The setting {name} has no effect {reason}."
            for name, reason in self.idle_settings(stocks).items()
            if getattr(self, name) != fields[name].get_default(call_default_factory=True)
        ]

    def fingerprint(self) -> str:
        """A digest of any outside code that it runs, so that a resumed study notices a change."""
        return ""
