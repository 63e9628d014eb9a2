"""Tables as CSV that is safe to open in a spreadsheet."""

import pandas as pd


def csv_text(table: pd.DataFrame, digits: int | None = None) -> str:
    """The columns of a table, not its index. Numbers read back exactly unless `digits` is given."""
    safe = table.rename(columns=_as_text)
    for position in range(safe.shape[1]):
        if not pd.api.types.is_numeric_dtype(column := safe.iloc[:, position]):
            safe.isetitem(position, column.astype(object).map(_as_text))
    style = None if digits is None else f"%.{digits}g"
    return safe.to_csv(index=False, lineterminator="\n", float_format=style)


def _as_text(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value
