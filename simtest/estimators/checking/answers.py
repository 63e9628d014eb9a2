"""Examining what an estimator was given and what it answered."""

import pickle
import random
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.fit_batch import FitBatch, Status


def global_generators() -> bytes:
    """The states of Python's and NumPy's own generators, which change if anything draws from them."""
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def arrays_in(thing: object, name: str = "") -> Iterator[tuple[str, NDArray]]:
    """Every array within, with the name of its field."""
    if isinstance(thing, np.ndarray):
        yield name, thing
    elif is_dataclass(thing):
        for one in fields(thing):
            yield from arrays_in(getattr(thing, one.name), f"{name}.{one.name}".lstrip("."))
    elif isinstance(thing, dict):
        for key, value in thing.items():
            yield from arrays_in(value, f"{name}[{key!r}]")
    elif isinstance(thing, tuple):
        for value in thing:
            yield from arrays_in(value, name)


def malformed(fits: FitBatch, stocks: StockBatch) -> str:
    """What is wrong with an answer's form, if anything."""
    if not isinstance(fits, FitBatch):
        return f"it returned a {type(fits).__name__}, not a FitBatch"
    table, each = (stocks.size, len(stocks.years), len(stocks.ages)), (stocks.size,)
    shapes = {"numbers": table, "fishing_mortality": table, "outcome": each, "objective": each}
    arrays = {name: getattr(fits, name) for name in (*shapes, "iterations")} | fits.parameters
    for name, values in arrays.items():
        if not isinstance(values, np.ndarray) or values.shape != shapes.get(name, each):
            return f"{name} must be an array of shape {shapes.get(name, each)}, and has {np.shape(values)}"
    if fits.outcome.dtype.kind not in "iu" or not np.isin(fits.outcome, range(len(fits.outcomes))).all():
        return "outcome must hold whole numbers, which are positions in outcomes"
    for status, reason in fits.outcomes:
        if status not in get_args(Status) or not reason:
            return f"the outcome ({status!r}, {reason!r}) needs a reason and one of {get_args(Status)}"
    if not np.isnan(fits.numbers[fits.has_status("failed")]).all():
        return "a fit that failed has numbers, which must all be NaN"
    if np.isnan(fits.numbers[fits.has_status("converged")]).all(axis=(1, 2)).any():
        return "a fit with no numbers at all is called converged"
    return ""


def same_answers(
    fits: FitBatch, first: FitBatch, there: NDArray | list[int] | None = None, here: NDArray | None = None
) -> bool:
    """Whether the replicates `here` in some fits have the very bits of those `there` in the first."""

    def answer(batch: FitBatch, chosen: NDArray | list[int] | None) -> tuple[list, list[Floats]]:
        rows = slice(None) if chosen is None else chosen
        arrays = batch.numbers, batch.fishing_mortality, batch.objective, *batch.parameters.values()
        return [batch.outcomes[one] for one in batch.outcome[rows]], [values[rows] for values in arrays]

    (outcomes, arrays), (expected_outcomes, expected) = answer(fits, here), answer(first, there)
    return outcomes == expected_outcomes and all(
        np.array_equal(*pair, equal_nan=True) for pair in zip(arrays, expected, strict=False)
    )
