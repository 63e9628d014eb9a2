"""Checks on the tables that users pass in: whole-number labels, and values within range."""

from collections.abc import Iterable
from typing import cast

import numpy as np
import pandas as pd

from simtest.data.limits import MAX_AGES, MAX_YEARS, check_limit
from simtest.errors import InputError, spans


def whole_numbers(labels: Iterable[object], axis: str, name: str) -> pd.Index:
    """Year or age labels as integers. Text such as '1991' or '10+' is accepted."""
    numbers = []
    for label in labels:
        try:
            number = float(label.strip().removesuffix("+") if isinstance(label, str) else cast(float, label))
        except (TypeError, ValueError):
            number = np.nan
        if not (number.is_integer() and abs(number) < 1e9):
            raise InputError(f"{name}: the {axis} label {label!r} is not a whole number.")
        numbers.append(int(number))
    index = pd.Index(np.array(numbers, np.int64), name=axis)
    if not numbers:
        raise InputError(f"{name}: there are no {axis}s.")
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{name}: {axis} {spans(index[index.duplicated()])} appears more than once.")
    check_limit(max(numbers) - min(numbers) + 1, MAX_YEARS if axis == "year" else MAX_AGES, f"{axis}s", name)
    return index


def label_range(first: int, last: int, axis: str) -> pd.Index:
    """Consecutive labels, both ends included."""
    return pd.Index(np.arange(first, last + 1, dtype=np.int64), name=axis)


def label_pair(pair: object, axis: str, name: str) -> tuple[int, int]:
    """A (first, last) pair of years or ages."""
    labels = np.asarray(pair, dtype=object)
    if labels.shape != (2,):
        raise InputError(f"{name} must be a pair, (first {axis}, last {axis}), not {pair!r}.")
    first, last = (int(whole_numbers([label], axis, name)[0]) for label in labels)
    if first > last:
        raise InputError(f"{name}: the first {axis}, {first}, is after the last, {last}.")
    return first, last


def year_by_age(table: object, name: str, most: float = np.inf) -> pd.DataFrame:
    """A float copy with consecutive years down and ages across. Labels left out become missing values."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame with years down and ages across.")
    if whole_numbers(table.columns, "year", name).min() > MAX_AGES:
        raise InputError(f"{name}: the columns look like years. Put years down and ages across (`.T`).")
    years, ages = whole_numbers(table.index, "year", name), whole_numbers(table.columns, "age", name)
    given, rows, columns = _floats(table, name), years.to_numpy(), ages.to_numpy()
    years, ages = (
        label_range(rows.min(), rows.max(), "year"),
        label_range(columns.min(), columns.max(), "age"),
    )
    values = np.full((len(years), len(ages)), np.nan, order="F")  # as pandas holds a table
    values[np.ix_(rows - rows.min(), columns - columns.min())] = given
    frame = pd.DataFrame(values, index=years, columns=ages)
    if (wrong := np.argwhere(_out_of_range(values, most))).size:
        y, a = wrong[0]
        raise _range_error(f"{name} in {frame.index[y]} at age {frame.columns[a]}", values[y, a], most)
    return frame


def by_label(series: object, axis: str, name: str, most: float = np.inf) -> pd.Series:
    """A float copy of a Series (or dict) by year or by age, with consecutive labels."""
    if not isinstance(series, pd.Series | dict):
        raise InputError(f"{name} must be a Series labelled by {axis}.")
    given = pd.Series(series)
    labels = whole_numbers(given.index, axis, name)
    result = pd.Series(_floats(given, name), index=labels).reindex(
        label_range(labels.min(), labels.max(), axis)
    )
    if (wrong := result[_out_of_range(result.to_numpy(), most)]).size:
        raise _range_error(f"{name} at {axis} {wrong.index[0]}", wrong.iloc[0], most)
    return result


def _floats(table: pd.DataFrame | pd.Series, name: str) -> np.ndarray:
    try:
        return table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} holds something that is not a number: {error}.") from None


def _out_of_range(values: np.ndarray, most: float) -> np.ndarray:
    return (values < 0) | (values > most) | np.isinf(values)


def _range_error(place: str, value: float, most: float) -> InputError:
    allowed = "finite and not negative" if np.isinf(most) else f"between 0 and {most:g}"
    return InputError(f"{place} is {value:g}, but must be {allowed}. Use NaN for a missing value.")
