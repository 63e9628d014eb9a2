"""A fit as CSV and JSON files."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simtest import __version__
from simtest.estimators.fit import Fit
from simtest.report.files import write_atomically, write_csv


def with_labels(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A labelled table with its row labels as its first columns."""
    frame = table.to_frame("value") if isinstance(table, pd.Series) else table
    columns = [" ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in frame.columns]
    names = [name or "name" for name in frame.index.names]
    return frame.set_axis(columns, axis=1).reset_index(names=names, allow_duplicates=True)


def write_fit(fit: Fit, folder: Path) -> None:
    """Write n.csv, f.csv, summary.csv, fit.json and the method's own tables."""
    tables = {"n": fit.numbers, "f": fit.fishing_mortality, "summary": fit.summary}
    for name, table in fit.tables.items():
        tables[_file_stem(name, tables)] = table
    for stem, table in tables.items():
        write_csv(with_labels(table), folder / f"{stem}.csv")
    text = json.dumps(_strict(_record(fit)), indent=2, allow_nan=False)
    write_atomically(folder / "fit.json", text + "\n")


def _file_stem(name: str, taken: Mapping[str, Any]) -> str:
    """A table's name may hold a fleet's, and must never become a path."""
    stem = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60] or "table"
    while stem in taken:
        stem += "_"
    return stem


def _record(fit: Fit) -> dict[str, Any]:
    return {
        "method": fit.estimator.method,
        "status": fit.status,
        "reason": fit.reason,
        "objective": fit.objective,
        "components": fit.components,
        "parameters": fit.parameters,
        "iterations": fit.iterations,
        "settings": fit.estimator.model_dump(mode="json"),
        "notes": [*fit.stock.notes, *fit.notes],
        "version": __version__,
    }


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    if isinstance(value, dict):
        return {key: _strict(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
