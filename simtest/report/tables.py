"""What the tables of every report share."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Titled(NamedTuple):
    """A table of text, and what it shows."""

    title: str
    table: pd.DataFrame


def with_error(rows: pd.DataFrame, scale: float = 100, digits: int = 1) -> pd.Series:
    """Each row's `value` with its `mcse` in brackets."""

    def text(value: float, mcse: float) -> str:
        if np.isnan(value):
            return "-"
        style = f"z.{digits}f" if abs(value * scale) < 1e5 else ".1e"
        finer = 0.05 <= mcse * scale * 10**digits < 0.5  # it would otherwise read as no error at all
        error = "-" if np.isnan(mcse) else format(mcse * scale, f".{digits + 1}f" if finer else style)
        return f"{value * scale:{style}} ({error})"

    return pd.Series(list(map(text, rows["value"], rows["mcse"])), index=rows.index, dtype=object)


def with_labels(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A labelled table with its row labels as its first columns."""
    frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
    columns = [" ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in frame.columns]
    names = [name or "name" for name in frame.index.names]
    return frame.set_axis(columns, axis=1).reset_index(names=names, allow_duplicates=True)
