"""What outside code answers for one stock, checked before anything relies on it."""

import re
import traceback
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.data.batch import Floats, StockBatch
from simtest.data.labels import whole_numbers
from simtest.errors import InputError, spans
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import FitBatch, Outcome

ANSWERED = Outcome("converged", "the outside method gave an answer")


class Answer(NamedTuple):
    """One fit. The tables are None if it failed."""

    outcome: Outcome
    numbers: Floats | None = None
    fishing_mortality: Floats | None = None
    details: str = ""  # a traceback, or the end of a program's output


def failure(reason: str, details: str = "") -> Answer:
    """A failed fit. Studies count reasons, so the decimals and addresses that vary from fit to fit go."""
    line = " ".join(reason[:1000].split()).rstrip(".")
    short = re.sub(r"0x[0-9a-f]+|\d+\.\d+(?:e[-+]?\d+)?", "#", line)[:200]
    return Answer(Outcome("failed", short.encode(errors="replace").decode()), details=details)


def raised(error: BaseException, who: str = "the method") -> Answer:
    """A fit that ended in an exception."""
    summary = traceback.format_exception_only(error)[-1]
    return failure(f"{who} raised {summary}", "".join(traceback.format_exception(error, limit=-8))[-4000:])


def as_batch(answers: Sequence[Answer], stocks: StockBatch, detail: bool = False) -> FitBatch:
    """The answers to a batch of stocks, one for each."""
    outcomes = tuple(dict.fromkeys(answer.outcome for answer in answers))
    numbers, fishing_mortality = np.full((2, stocks.size, len(stocks.years), len(stocks.ages)), np.nan)
    for replicate, answer in enumerate(answers):
        if answer.numbers is not None:
            numbers[replicate], fishing_mortality[replicate] = answer.numbers, answer.fishing_mortality
    return FitBatch(
        numbers=numbers,
        fishing_mortality=fishing_mortality,
        outcome=np.array([outcomes.index(answer.outcome) for answer in answers], dtype=np.int64),
        outcomes=outcomes,
        objective=np.full(stocks.size, np.nan),
        iterations=np.zeros(stocks.size, dtype=np.int64),
        notes=tuple(answer.details for answer in answers[:1] if detail and answer.details),
    )


def checked_answer(given: object, catch: pd.DataFrame) -> Answer:
    """From a pair of tables, a mapping of them, a `Fit`, or an `Answer` that is checked already."""
    if isinstance(given, Answer):
        return given
    outcome = ANSWERED
    if isinstance(given, Fit):
        outcome, given = Outcome(given.status, given.reason), (given.numbers, given.fishing_mortality)
        if outcome.status == "failed":
            return Answer(outcome)
    elif isinstance(given, Mapping):
        given = given.get("numbers"), given.get("fishing_mortality")
    if not (isinstance(given, tuple | list) and len(given) == 2):
        return failure(f"malformed answer: expected (numbers, fishing_mortality), not {type(given).__name__}")
    try:
        return Answer(
            outcome, _table(given[0], catch, "numbers"), _table(given[1], catch, "fishing_mortality")
        )
    except InputError as error:
        return failure(f"malformed answer: {error}")


def _table(given: ArrayLike | None, catch: pd.DataFrame, name: str) -> Floats:
    if isinstance(given, pd.DataFrame):
        given = _aligned(given, catch, name)
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError
        values = np.array(
            given.to_numpy(na_value=np.nan) if isinstance(given, pd.DataFrame) else given, float
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a table of numbers") from None
    if values.shape != catch.shape:
        raise InputError(f"{name} has the shape {values.shape}, but the catch has {catch.shape}")
    if np.isnan(values).all():
        raise InputError(f"{name} has only missing values")
    if (values < 0).any() or np.isinf(values).any():
        raise InputError(f"{name} has negative or infinite values")
    return values


def _aligned(table: pd.DataFrame, catch: pd.DataFrame, name: str) -> pd.DataFrame:
    """By label. Further years and ages, such as the survivors, are dropped."""
    years, ages = whole_numbers(table.index, "year", name), whole_numbers(table.columns, "age", name)
    for axis, needed, held in (("years", catch.index, years), ("ages", catch.columns, ages)):
        if len(absent := needed.difference(held)):
            raise InputError(f"{name} lacks {axis} {spans(absent)} (years run down, and ages across)")
    return table.set_axis(years).set_axis(ages, axis=1).loc[catch.index, catch.columns]
