"""Cutting a stock down. Each function takes a stock's arguments and returns those that change."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from simtest.data.index import Index
from simtest.data.labels import label_pair
from simtest.data.plus_ages import beyond_plus_group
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
    changes: Parts = {name: cut(frame) for name, frame in _frames(parts).items()}
    if last < held[-1]:
        changes["next_recruits"] = None
    changes["fleet_catches"] = {name: cut(frame) for name, frame in parts["fleet_catches"].items()}
    return changes | _with_values(parts, values, "years")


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

    def kept(name: str, frame: pd.DataFrame) -> pd.DataFrame:
        table = frame.loc[:, first:last].copy()
        if pool:
            table[last] = _pooled(name, frame, parts, last)
        return table

    changes |= {name: kept(name, frame) for name, frame in _frames(parts).items()}
    changes["fleet_catches"] = {name: kept("catch", frame) for name, frame in parts["fleet_catches"].items()}
    if first > held[0]:
        changes["next_recruits"] = None
    values = {
        name: _index_ages(index, first, last, held[-1], pool) for name, index in parts["indices"].items()
    }
    if first > held[0] or (last < held[-1] and not pool):
        changes["landings"] = None  # they include the fish that were dropped
    return changes | _with_values(parts, values, "ages", pool)


def _frames(parts: Parts) -> dict[str, pd.DataFrame]:
    return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}


def _pooled(name: str, frame: pd.DataFrame, parts: Parts, last: int) -> pd.Series | np.ndarray:
    """One table's value for a plus group of the ages from `last` on."""
    older, catch = frame.loc[:, last:], parts["catch"]
    if name in ("catch", "accepted_numbers"):
        if parts["plus_group"]:  # the fish of these empty cells are in a younger age already
            counted = _beyond(catch).reindex(frame.index, method="ffill").loc[:, last:] & older.isna()
            counted[last] = False
            older = older.mask(counted, 0.0) if counted.any(axis=None) else older
        return older.sum(axis=1, skipna=False)
    catch = (_spread(catch, frame) if parts["plus_group"] else catch).loc[:, last:]
    if name == "accepted_fishing_mortality" and parts["accepted_numbers"] is not None:
        # The F that leaves as many survivors.
        return -np.log1p(-_weighted_mean(-np.expm1(-older), parts["accepted_numbers"].loc[:, last:]))
    if name in ("landings_weight", "discards_weight"):
        share = parts["landed_share"].loc[catch.index, last:]
        catch = catch * (share if name == "landings_weight" else 1 - share)
    return _weighted_mean(older, catch)


def _beyond(catch: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(beyond_plus_group(catch.isna().to_numpy()), catch.index, catch.columns)


def _spread(catch: pd.DataFrame, biology: pd.DataFrame) -> pd.DataFrame:
    """The catch, with a younger plus group shared among its ages as the catch of the other years is.

    That is done only where `biology` has values for those ages. Otherwise its last value is the group's own.
    """
    beyond, spread = _beyond(catch), catch.copy()
    usual = catch[catch.notna().all(axis=1)].sum()
    for year, empty in beyond[beyond.any(axis=1)].iterrows():
        group = slice(empty.idxmax() - 1, None)
        if (biology.loc[year, group] > 0).all() and (total := usual.loc[group].sum()) > 0:
            spread.loc[year, group] = catch.loc[year, group.start] * usual.loc[group] / total
    return spread


def _weighted_mean(values: pd.DataFrame, numbers: pd.DataFrame) -> np.ndarray:
    """Later years take the last `numbers`; a year with no fish takes the youngest age's value."""
    weights = numbers.fillna(0.0).reindex(values.index, method="ffill").to_numpy()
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
        if values.columns[-1] < oldest and not index.plus_group:  # it sees only part of the new plus group
            return kept.drop(columns=last)
        kept[last] = values.loc[:, last:].sum(axis=1, skipna=False)
    return kept


def _cut_to(index: Index, values: pd.DataFrame, pooled: bool) -> Index:
    """The index with fewer years or ages. A `pooled` last age has the error of its youngest."""
    errors = None if index.errors is None else index.errors.reindex_like(values)
    return index.replace(
        values=values,
        plus_group=index.plus_group and (pooled or values.columns[-1] == index.values.columns[-1]),
        errors=None if errors is None or errors.isna().all(axis=None) else errors,
    )


def _with_values(parts: Parts, values: dict[str, pd.DataFrame], axis: str, pooled: bool = False) -> Parts:
    kept = {
        name: _cut_to(parts["indices"][name], frame, pooled) for name, frame in values.items() if frame.size
    }
    dropped = [
        f"Index {name!r} lies outside the chosen {axis}, and is left out."
        for name in values
        if name not in kept
    ]
    return {"indices": kept, "notes": (*parts["notes"], *dropped)}
