"""Writing results: whole or not at all, and safe to open in a spreadsheet."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

PARTIAL = ".partial"  # the ending of a file that is still being written


def write_atomically(path: Path, content: bytes | memoryview | str) -> None:
    """A kill or a full disk leaves the old file, never half of the new one."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(table: pd.DataFrame, path: Path, digits: int | None = None) -> None:
    """Write the columns of a table, not its index. Numbers read back exactly unless `digits` is given."""
    safe = table.rename(columns=_as_text)
    for position in range(safe.shape[1]):
        if not pd.api.types.is_numeric_dtype(column := safe.iloc[:, position]):
            safe.isetitem(position, column.astype(object).map(_as_text))
    style = None if digits is None else f"%.{digits}g"
    write_atomically(path, safe.to_csv(index=False, lineterminator="\n", float_format=style))


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value
