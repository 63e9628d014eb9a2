"""One estimator's fit to one stock, as labelled tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from simtest.data.batch import StockBatch, as_frame
from simtest.data.stock import Stock
from simtest.errors import spans
from simtest.estimators.doubts.doubt import Doubt, gravest_first
from simtest.estimators.fit_batch import FitBatch, Outcome, Status, Table


class _Named(Protocol):
    """All that a fit itself needs to know of its estimator."""

    method: ClassVar[str]


Method = TypeVar("Method", bound=_Named, covariant=True)
_Fitter = TypeVar("_Fitter", bound=_Named)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[Method]):
    """One method's assessment of one stock.

    Tables have years down and ages across. What cannot be estimated is NaN.
    """

    estimator: Method
    stock: Stock
    status: Status  # "converged", "at_bound", "not_converged" or "failed"
    reason: str  # why it has that status
    numbers: pd.DataFrame  # on 1 January
    fishing_mortality: pd.DataFrame
    natural_mortality: pd.DataFrame  # as given or as estimated
    summary: pd.DataFrame  # by year: recruits, tsb, ssb, fbar
    objective: float  # what the method minimised; NaN if it has nothing
    components: dict[str, float]  # the objective by data source
    parameters: dict[str, float]
    iterations: int
    fitted_catch: pd.DataFrame | None  # None if the method takes catches as exact
    fitted_indices: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame | pd.Series]  # the method's own: catchability, selectivity, ...
    notes: tuple[str, ...]  # how the data were used

    @property
    def covariance(self) -> pd.DataFrame | None:
        """The covariance of the estimated parameters, if the method has one."""
        return self.tables.get("covariance")

    @property
    def catch_in_weight(self) -> pd.DataFrame:
        """By year: the `catch` observed, the `fitted_catch`, and any `landings` and `discards` in the first.

        A method that takes catches as exact fits what was observed. A cell with no value is left out.
        """
        stock, biology = self.stock, StockBatch.of(self.stock).biology
        fitted = stock.catch if self.fitted_catch is None else self.fitted_catch.fillna(stock.catch)
        parts = {
            "catch": stock.catch * biology.catch_weight[0],
            "fitted_catch": fitted.where(self.numbers.notna().any(axis=1), axis=0) * biology.catch_weight[0],
        }
        if stock.landed_share is not None:
            parts["landings"] = stock.catch * biology.landed_weight[0]
            parts["discards"] = (parts["catch"] - parts["landings"]).clip(lower=0.0)
        return pd.DataFrame({name: cells.sum(axis=1, min_count=1) for name, cells in parts.items()})

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """The reasons not to believe this fit, the grave ones first. They are sought when first asked for."""
        from simtest.data.checks import misleading_data
        from simtest.estimators.doubts.examine import find_doubts

        fits = FitBatch(
            numbers=self.numbers.to_numpy()[None],
            fishing_mortality=self.fishing_mortality.to_numpy()[None],
            natural_mortality=self.natural_mortality.to_numpy()[None],
            outcome=np.zeros(1, np.int64),
            outcomes=(Outcome(self.status, self.reason),),
            objective=np.array([self.objective]),
            iterations=np.array([self.iterations]),
        )
        found = find_doubts(self.estimator, StockBatch.of(self.stock), fits).of(0)  # type: ignore[arg-type]
        of_data = (Doubt("the data look wrong", mistake, "") for mistake in misleading_data(self.stock))
        return gravest_first([*of_data, *found])

    def __repr__(self) -> str:
        return f"Fit({self.estimator.method}, {self.status}: {self.reason})"


def first_fit(estimator: _Fitter, stock: Stock, stocks: StockBatch, fits: FitBatch) -> Fit[_Fitter]:
    """The first replicate of a batch that was fitted in detail."""
    labels = stocks.years, stocks.ages
    status, reason = fits.outcomes[fits.outcome[0]]
    numbers = as_frame(fits.numbers[0], *labels)
    return Fit(
        estimator=estimator,
        stock=stock,
        status=status,
        reason=reason,
        numbers=numbers,
        fishing_mortality=as_frame(fits.fishing_mortality[0], *labels),
        natural_mortality=as_frame(fits.biology(stocks).natural_mortality[0], *labels),
        summary=pd.DataFrame(
            {name: values[0] for name, values in fits.summary(stocks).items()}, numbers.index
        ),
        objective=float(fits.objective[0]),
        components={name: float(values[0]) for name, values in fits.components.items()},
        parameters={name: float(values[0]) for name, values in fits.parameters.items()},
        iterations=int(fits.iterations[0]),
        fitted_catch=None if fits.fitted_catch is None else as_frame(fits.fitted_catch[0], *labels),
        fitted_indices={
            name: as_frame(values[0], stocks.indices[name].years, stocks.indices[name].ages)
            for name, values in fits.fitted_indices.items()
        },
        tables={name: _labelled(table) for name, table in fits.tables.items()},
        notes=(*fits.notes, *([] if status == "failed" else _missing(numbers, stocks.plus_group))),
    )


def _labelled(table: Table) -> pd.DataFrame | pd.Series:
    if table.columns is None:
        return pd.Series(table.values[0], index=table.rows)
    return pd.DataFrame(table.values[0], index=table.rows, columns=table.columns)


def _missing(numbers: pd.DataFrame, plus_group: bool) -> list[str]:
    """A plus group is no one cohort, so its gaps are counted apart."""
    if not plus_group:
        return _missing_cohorts(numbers)
    notes = _missing_cohorts(numbers.iloc[:, :-1])
    if len(years := numbers.index[numbers.iloc[:, -1].isna()]):
        notes.append(
            f"The plus group could not be estimated in {spans(years)}: missing in N, and left out of the "
            "totals."
        )
    return notes


def _missing_cohorts(numbers: pd.DataFrame) -> list[str]:
    y, a = np.nonzero(numbers.isna().to_numpy())
    if not y.size:
        return []
    born = set(numbers.index[y] - numbers.columns[a])
    return [
        f"{len(born)} cohort{'s' * (len(born) > 1)} (year class {spans(born)}) could not be estimated in "
        f"{y.size} cell{'s' * (y.size > 1)}: missing in N, and left out of the totals."
    ]
