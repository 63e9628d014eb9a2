"""Fits side by side: what differs in their settings, their data and their estimates."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import JsonValue

from simtest import __version__
from simtest.data.digest import Digest
from simtest.diagnostics.archive.stored import Record, StoredFit
from simtest.diagnostics.baseline import relative_change
from simtest.errors import InputError
from simtest.estimators.doubts.doubt import Doubt
from simtest.estimators.fit import Fit
from simtest.estimators.registry import BUILT_IN, make_estimator

_MOST_FITS = 24  # as many as the lines of a figure can tell apart
_Given = str | os.PathLike[str] | Fit


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several fits, each measured against the first."""

    year: int | None  # the latest that all the fits with an estimate have; None if they share none
    estimates: pd.DataFrame  # by fit: method, status, the summaries in `year`, ssb_change and fbar_change
    settings: pd.DataFrame  # those that differ, as JSON, with a column for each fit; "-" where it has none
    data: pd.DataFrame  # fit, data, difference: a row for each part that differs from the first fit's
    summaries: pd.DataFrame  # by fit and year: recruits, tsb, ssb, fbar
    intervals: dict[str, pd.DataFrame]  # of the fits that stored any: by quantity and year, lower and upper
    doubts: dict[str, tuple[Doubt, ...]]  # by fit
    notes: tuple[str, ...]
    unknown_data: tuple[str, ...]  # the fits whose records have no digest

    def __repr__(self) -> str:
        return f"Comparison({', '.join(self.estimates.index)})"


def compare_fits(fits: Sequence[_Given] | Mapping[str, _Given]) -> Comparison:
    """Set fits side by side. Each is a `Fit`, or a folder that `simtest fit` wrote; a dict names them."""
    if isinstance(fits, str) or not isinstance(fits, Sequence | Mapping) or not 2 <= len(fits) <= _MOST_FITS:
        raise InputError(f"give from 2 to {_MOST_FITS} fits to compare.")
    read = [_stored(one) for one in (fits.values() if isinstance(fits, Mapping) else fits)]
    stored = dict(zip(map(str, fits) if isinstance(fits, Mapping) else _names(read), read, strict=True))
    records = {name: one.record for name, one in stored.items()}
    year, estimates = _estimates(stored)
    return Comparison(
        year,
        estimates,
        _settings(records),
        pd.DataFrame(_data_changes(records), columns=["fit", "data", "difference"]),
        pd.concat({name: one.summary for name, one in stored.items()}, names=["fit"]),
        {name: one.intervals for name, one in stored.items() if one.intervals is not None},
        {name: one.doubts for name, one in records.items()},
        tuple(_notes(records)),
        tuple(name for name, one in records.items() if one.data is None),
    )


def _stored(given: _Given) -> StoredFit:
    if isinstance(given, str | os.PathLike):
        return StoredFit.read(given)
    if not isinstance(given, Fit):
        raise InputError(f"a fit to compare must be a Fit or a folder, not a {type(given).__name__}.")
    record = Record(
        method=given.estimator.method,
        settings=given.estimator.model_dump(mode="json"),
        status=given.status,
        doubts=given.doubts,
        stock={"fbar_ages": list(map(int, given.stock.fbar_ages))},
        version=__version__,
        data=Digest.of(given.stock),
    )
    return StoredFit(Path(record.method), record, given.summary, None)


def _names(stored: list[StoredFit]) -> list[str]:
    """The shortest ends of the folders' paths that differ."""
    paths = [one.folder.resolve().parts for one in stored]
    for count in range(1, max(map(len, paths))):
        if len(set(names := ["/".join(parts[-count:]) for parts in paths])) == len(names):
            return names
    return [f"{parts[-1]} ({number})" for number, parts in enumerate(paths, 1)]


def _estimates(stored: dict[str, StoredFit]) -> tuple[int | None, pd.DataFrame]:
    spans = [years for one in stored.values() if (years := set(one.summary["ssb"].dropna().index))]
    year = max(set.intersection(*spans), default=None) if spans else None
    table = pd.concat([one.summary.reindex([year]) for one in stored.values()])
    table.index = pd.Index(list(stored), name="fit")
    table.insert(0, "method", [one.record.method for one in stored.values()])
    table.insert(1, "status", [one.record.status for one in stored.values()])
    for name in ("ssb", "fbar"):
        table[f"{name}_change"] = relative_change(table[name], np.float64(table[name].iloc[0]))
    return year, table


def _settings(records: dict[str, Record]) -> pd.DataFrame:
    """Among fits of one method, the settings that differ. Of a method alone, those not at their default."""
    flat = {name: _all_settings(one) for name, one in records.items()}
    shown = {"method": len({one.method for one in records.values()}) > 1}
    for name, record in records.items():
        peers = [flat[other] for other, one in records.items() if one.method == record.method]
        peers += [_defaults(record.method)] * shown["method"]
        for key, value in flat[name].items():
            shown[key] = shown.get(key, False) or any(peer.get(key) != value for peer in peers)
    keys = [key for key, differs in shown.items() if differs]
    columns = {name: [one.get(key, "-") for key in keys] for name, one in flat.items()}
    return pd.DataFrame(columns, pd.Index(keys, name="setting"))


def _all_settings(record: Record) -> dict[str, str]:
    """A record from before a setting existed had its default, which is the old behaviour."""
    defaults = _defaults(record.method)
    absent = {key: one for key, one in defaults.items() if key.partition(".")[0] not in record.settings}
    filled = json.dumps(bool(record.recipe and record.recipe.estimate_missing))
    return absent | dict(_flat(record.settings)) | {"method": record.method, "estimate_missing": filled}


def _defaults(method: str) -> dict[str, str]:
    settings: dict[str, JsonValue] = {"estimate_missing": False}
    with suppress(InputError):
        settings |= make_estimator(method).model_dump(mode="json") if method in BUILT_IN else {}
    return dict(_flat(settings))


def _flat(table: dict[str, JsonValue], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _data_changes(records: dict[str, Record]) -> Iterator[tuple[str, str, str]]:
    first, *_ = records.values()
    for name, record in records.items():
        if first.data is not None and record.data is not None:
            yield from ((name, *change) for change in record.data.changes_from(first.data).items())


def _notes(records: dict[str, Record]) -> Iterator[str]:
    for name, record in records.items():
        if record.data is None:
            yield f"{name} has no digest of its data, so they cannot be compared. Fit it again to get one."
    if len({str(one.stock.get("fbar_ages")) for one in records.values()}) > 1:
        yield "The fits take mean F over different ages, so their values of it are not comparable."
    if len(versions := {one.version for one in records.values()}) > 1:
        yield f"The fits were made by different releases of simtest: {', '.join(sorted(versions))}."
