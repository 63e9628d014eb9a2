"""The objective, by data source, as one or two parameters are held at other values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.data.batch import Biology, Floats, StockBatch
from simtest.data.limits import MAX_GRID, check_limit
from simtest.data.stock import Stock
from simtest.diagnostics.baseline import (
    Baseline,
    batch_size,
    batches,
    last_year_table,
    remaining,
    remaining_note,
    require_count,
    require_refits,
)
from simtest.diagnostics.sources import with_mortality_times
from simtest.errors import DataError, InputError, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import Request

# Where M is given, these are profiled through the biology: one M for all ages, or a multiple of the given M.
_M, _M_FACTOR = "natural_mortality", "natural_mortality_factor"
_REACH = 3.0  # a default grid runs from the estimate divided by this to the estimate times it
_FLAT = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """The objective and the estimates over a grid of parameter values.

    Tables have a row for each point, labelled by the values held. A refit that does not count is NaN.
    """

    fit: Fit  # with nothing held
    points: pd.DataFrame  # status, reason, objective, and the last year's recruits, tsb, ssb and fbar
    components: pd.DataFrame  # the objective by data source
    estimates: dict[str, float]  # of the parameters held, in `fit`; NaN if it has no single value
    remaining: int
    notes: tuple[str, ...]

    @property
    def objective(self) -> pd.Series:
        """The total objective."""
        return self.points["objective"]

    def __repr__(self) -> str:
        return f"Profile({' and '.join(self.estimates)}, {self.remaining} of {len(self.points)} points)"


def profile(
    estimator: Estimator,
    stock: Stock,
    parameters: str | Iterable[str] | Mapping[str, ArrayLike | None] | None = None,
    points: int = 21,
) -> Profile:
    """Refit with one or two parameters held at each point of a grid.

    Args:
        parameters: a name, two names, or a dict from each name to its values. By default, the first
            parameter that the method can hold. Where M is given, any method can be profiled over
            "natural_mortality" (the same at all ages) or "natural_mortality_factor" (times the given M).
        points: how many values a parameter takes if none are given. They surround its estimate.
    """
    base = Baseline.of(estimator, stock)
    require_refits(estimator)
    own = estimator.profile_parameters(base.stocks)
    known = {name: base.fit.parameters.get(name, np.nan) for name in own} | _given_mortality(base, own)
    axes = _axes(parameters, known, require_count(points, "points", 2, MAX_GRID))
    grid = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    tables, components = [], []
    for rows in batches(len(grid), batch_size(base.stocks)):
        held = {name: grid.get_level_values(name).to_numpy()[rows] for name in axes}
        stocks = _with_mortality(base.copies(len(rows)), {k: v for k, v in held.items() if k not in own})
        fixed = {name: values for name, values in held.items() if name in own}
        fits = estimator.fit_batch(stocks, Request(detail=True, fixed=fixed))
        tables.append(last_year_table(stocks, fits))
        parts = {name: np.where(fits.counted, values, np.nan) for name, values in fits.components.items()}
        components.append(pd.DataFrame(parts, rows))
    index = grid if len(axes) > 1 else grid.get_level_values(0)
    table, by_source = (pd.concat(parts).set_axis(index) for parts in (tables, components))
    notes = (remaining_note(table, "profile points"), *_shape_notes(table, base.fit), *base.caveats)
    return Profile(base.fit, table, by_source, {name: known[name] for name in axes}, remaining(table), notes)


def _given_mortality(base: Baseline, own: tuple[str, ...]) -> dict[str, float]:
    if base.fits.natural_mortality is not None:
        return {}
    given = base.stocks.biology.natural_mortality
    level = {_M: float(given.mean())}
    factor = {_M_FACTOR: 1.0}
    both = level | factor if np.ptp(given) == 0 else factor | level
    return {name: value for name, value in both.items() if name not in own}


def _axes(parameters: object, known: dict[str, float], points: int) -> dict[str, Floats]:
    if not known:
        raise DataError("this method has no parameter that a profile can hold, with these settings.")
    if parameters is None:
        parameters = next(iter(known))
    if isinstance(parameters, str) or not isinstance(parameters, Iterable):
        parameters = [parameters]
    asked = parameters if isinstance(parameters, Mapping) else dict.fromkeys(map(str, parameters))
    if len(asked) not in (1, 2):
        raise InputError(f"a profile is over one or two parameters, not {len(asked)}.")
    for name in asked:
        if name not in known:
            raise DataError(f"profile: {unknown('parameter', name, known)}")
    if set(asked) == {_M, _M_FACTOR}:
        raise InputError(f"{_M} and {_M_FACTOR} set the same thing. Profile over one of them.")
    axes = {
        name: _around(name, known[name], points) if values is None else _values(name, values)
        for name, values in asked.items()
    }
    check_limit(int(np.prod([len(values) for values in axes.values()])), MAX_GRID, "points", "profile")
    return axes


def _around(name: str, estimate: float, points: int) -> Floats:
    if not estimate > 0:
        raise DataError(
            f"profile: {name} is {estimate:g} in the fit, which suggests no grid. Give its values."
        )
    return estimate * _REACH ** np.linspace(-1, 1, points)


def _values(name: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.unique(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([])
    if not (numbers.size and np.isfinite(numbers).all()):
        raise InputError(f"profile: the values of {name} must be a list of finite numbers.")
    if name in (_M, _M_FACTOR) and numbers[0] < 0:
        raise InputError(f"profile: {name} cannot be negative.")
    return numbers


def _with_mortality(stocks: StockBatch, held: dict[str, Floats]) -> StockBatch:
    if not held:
        return stocks
    ((name, values),) = held.items()

    def level(biology: Biology) -> Biology:
        return replace(biology, natural_mortality=np.ones_like(biology.natural_mortality))

    if name == _M:
        ahead = stocks.next_biology and level(stocks.next_biology)
        stocks = replace(stocks, biology=level(stocks.biology), next_biology=ahead)
    return with_mortality_times(stocks, values)


def _shape_notes(table: pd.DataFrame, fit: Fit) -> list[str]:
    objective = table["objective"].dropna()
    if objective.empty:
        return ["This method minimises nothing, so only its estimates change."] if remaining(table) else []
    if len(objective) < 2:
        return []
    lowest, tolerance = objective.min(), _FLAT * (1e-3 + objective.abs().max())
    if objective.max() - lowest <= tolerance:
        return ["The profile is flat: the data do not choose among these values."]
    names, best = table.index.names, np.atleast_1d(objective.idxmin())
    place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, best, strict=True))
    note = f"The objective is lowest ({lowest:.6g}, against {fit.objective:.6g} in the fit) at {place}"
    axes = (table.index.unique(name) for name in names)
    on_edge = any(
        len(axis) > 1 and value in (axis.min(), axis.max()) for value, axis in zip(best, axes, strict=True)
    )
    return [f"{note}, on the edge of the grid." if on_edge else f"{note}."]
