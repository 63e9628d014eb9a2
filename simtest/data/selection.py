"""Cutting a stock down. Each function takes a stock's arguments and returns those that change."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from simtest.data.index import Index
from simtest.data.labels import label_pair
from simtest.errors import InputError, spans, unknown

Parts = dict[str, Any]


def select_indices(parts: Parts, names: str | Iterable[str]) -> Parts:
    """Keep the named indices."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in parts["indices"]:
            raise InputError(unknown("index", name, parts["indices"]))
    return {"indices": {name: index for name, index in parts["indices"].items() if name in names}}


def select_years(parts: Parts, years: tuple[int, int]) -> Parts:
    """Keep a range of catch years. Every series keeps its lead on the catch."""
    first, last = label_pair(years, "year", "years")
    held = parts["catch"].index
    if first < held[0] or last > held[-1]:
        raise InputError(f"years {first}-{last} must lie within the catch's years, {spans(held)}.")

    def cut(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.loc[first : last + max(frame.index[-1] - held[-1], 0)]

    values = {name: cut(index.values) for name, index in parts["indices"].items()}
    return {name: cut(frame) for name, frame in _frames(parts).items()} | _with_values(parts, values, "years")


def select_ages(parts: Parts, first: int | None, last: int | None, plus_group: bool | None) -> Parts:
    """Keep a range of ages, pooling or dropping the older ones."""
    catch = parts["catch"]
    held = catch.columns
    first, last = held[0] if first is None else first, held[-1] if last is None else last
    first, last = label_pair((first, last), "age", "the ages to keep")
    if first < held[0] or last > held[-1]:
        raise InputError(f"ages {first}-{last} must lie within the catch's ages, {spans(held)}.")
    pool = last < held[-1] and plus_group is not False
    changes: Parts = {"plus_group": pool or (parts["plus_group"] if plus_group is None else plus_group)}
    if (first, last) == (held[0], held[-1]):
        return changes
    for name, frame in _frames(parts).items():
        changes[name] = frame.loc[:, first:last].copy()
        if pool and name == "catch":
            changes[name][last] = catch.loc[:, last:].sum(axis=1, skipna=False)
        elif pool:
            changes[name][last] = _catch_weighted_mean(frame.loc[:, last:], catch.loc[:, last:])
    values = {
        name: _index_ages(index, first, last, held[-1], pool) for name, index in parts["indices"].items()
    }
    if first > held[0] or (last < held[-1] and not pool):
        changes["landings"] = None  # they include the fish that were dropped
    return changes | _with_values(parts, values, "ages")


def _frames(parts: Parts) -> dict[str, pd.DataFrame]:
    return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}


def _catch_weighted_mean(values: pd.DataFrame, catch: pd.DataFrame) -> np.ndarray:
    """Years after the last catch take its weights; a year with no catch takes the youngest age's value."""
    weights = catch.fillna(0.0).reindex(values.index, method="ffill").to_numpy()
    youngest = values.to_numpy()[:, :1]
    excess = np.where(weights > 0, weights * (values.to_numpy() - youngest), 0.0).sum(axis=1)
    total = weights.sum(axis=1)
    mean = youngest[:, 0] + excess / np.where(total > 0, total, 1.0)
    return np.clip(mean, values.min(axis=1).to_numpy(), values.max(axis=1).to_numpy())  # against rounding


def _index_ages(index: Index, first: int, last: int, oldest: int, pool: bool) -> pd.DataFrame:
    values = index.values
    if index.kind != "numbers":
        return values
    kept = values.loc[:, first : last if last < oldest else None].copy()
    if pool and last in values.columns:
        if values.columns[-1] < oldest:  # it sees only part of the new plus group
            return kept.drop(columns=last)
        kept[last] = values.loc[:, last:].sum(axis=1, skipna=False)
    return kept


def _with_values(parts: Parts, values: dict[str, pd.DataFrame], axis: str) -> Parts:
    kept = {
        name: parts["indices"][name].replace(values=frame) for name, frame in values.items() if frame.size
    }
    dropped = [
        f"Index {name!r} lies outside the chosen {axis}, and is left out."
        for name in values
        if name not in kept
    ]
    return {"indices": kept, "notes": (*parts["notes"], *dropped)}
