"""Settings that vary by age or year, and arithmetic on batches that does not depend on their size."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simtest import InputError, OperatingModel, spans

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]  # consecutive years or ages
Table = float | tuple[float, ...] | tuple[tuple[float, ...], ...]


def _plain(value: object) -> object:
    """Arrays and pandas tables as lists. Left alone, a DataFrame would be read as its column labels."""
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
YearCount = Annotated[int, Field(ge=2, le=OperatingModel.MAX_YEARS)]
AgeCount = Annotated[int, Field(ge=2, le=OperatingModel.MAX_AGES)]
Year = Annotated[int, Field(ge=0, le=9999)]
Age = Annotated[int, Field(ge=0, le=OperatingModel.MAX_AGES)]
# One number for all, or a list with one for each age (or each year).
Amounts = Annotated[Amount | tuple[Amount, ...], BeforeValidator(_plain)]
Shares = Annotated[Share | tuple[Share, ...], BeforeValidator(_plain)]
# One number, a list by age, or one such list for each year.
AmountTable = Annotated[Amount | tuple[Amount, ...] | tuple[tuple[Amount, ...], ...], BeforeValidator(_plain)]
ShareTable = Annotated[Share | tuple[Share, ...] | tuple[tuple[Share, ...], ...], BeforeValidator(_plain)]


def one_each(value: Table, labels: Labels, axis: str, name: str) -> Floats:
    """A number or a list as one value for each age or year."""
    if not isinstance(value, Sequence):
        return np.full(len(labels), float(value))
    if len(value) != len(labels):
        raise InputError(
            f"{name} has {len(value)} values, but needs one for each of the {len(labels)} {axis}s "
            f"({spans(labels)}), or a single number."
        )
    return np.array(value, dtype=float)


def year_by_age(value: Table, years: Labels, ages: Labels, name: str) -> Floats:
    """A number, a list by age or a list of such lists as a table of years by ages."""
    if not (isinstance(value, Sequence) and value and isinstance(value[0], Sequence)):
        return np.tile(one_each(value, ages, "age", name), (len(years), 1))
    if len(value) != len(years):
        raise InputError(f"{name} has {len(value)} rows, but needs one for each of the {len(years)} years.")
    return np.array([one_each(row, ages, "age", f"a row of {name}") for row in value])


def within(pair: tuple[int, int] | None, labels: Labels, name: str) -> slice:
    """The positions from a first label to a last one. None is all."""
    first, last = pair or (labels[0], labels[-1])
    if not labels[0] <= first <= last <= labels[-1]:
        raise InputError(f"{name} is [{first}, {last}], but must be [first, last] within {spans(labels)}.")
    return slice(int(first - labels[0]), int(last - labels[0]) + 1)


def in_years(table: Floats, rows: slice) -> Floats:
    """Some years of a series, or of tables of years by ages. The last year stands for all later ones."""
    return table.take(np.arange(rows.start, rows.stop), axis=-min(table.ndim, 2), mode="clip")


def mean_over(values: Floats, ages: slice) -> Floats:
    """The mean over some ages, as one column."""
    averaged = values[..., ages]
    return over_ages(averaged)[..., None] / averaged.shape[-1]


def over_ages(values: Floats) -> Floats:
    """The sum over the last axis. NumPy's order of addition follows the layout, so that is fixed first."""
    return np.ascontiguousarray(values).sum(axis=-1)


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, with a stated value where the bottom is not positive."""
    if np.all(bottom > 0):
        return np.asarray(top / bottom)
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=result, where=bottom > 0)


def correlated(draws: Floats, correlation: Floats) -> Floats:
    """Standard normal draws, which are used up, as an AR(1) along their last axis.

    `correlation` is that of each with the one before, and may differ along any axis.
    """
    rho = np.broadcast_to(correlation, (*correlation.shape[:-1], draws.shape[-1]))
    draws[..., 1:] *= np.sqrt(1 - rho[..., 1:] ** 2)
    for k in range(1, draws.shape[-1]):
        draws[..., k] += rho[..., k] * draws[..., k - 1]
    return draws


def join_years(parts: Sequence[Floats]) -> Floats:
    """Batches end to end along their years. The result is shared only if every part is."""
    size = max(map(len, parts))
    whole = [part if len(part) == size else np.broadcast_to(part, (size, *part.shape[1:])) for part in parts]
    return np.concatenate(whole, axis=1)
