"""The printed tables, and one table's values set beside ours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Quantity: TypeAlias = float | pd.Series | pd.DataFrame  # a Series is by age or by year


@dataclass(frozen=True)
class Example:
    """One printed table's quantities, by name."""

    table: str
    verdict: str
    recomputed: Mapping[str, Quantity]
    printed: Mapping[str, Quantity] = field(default_factory=dict)

    def rows(self) -> Iterator[tuple[str, float, float]]:
        """Each of our values with its name and the printed one, which is NaN if there is none."""
        for name, values in self.recomputed.items():
            printed = _cells(name, self.printed.get(name, np.nan))
            for quantity, value in _cells(name, values).items():
                yield quantity, printed.get(quantity, np.nan), value


def _cells(name: str, values: Quantity) -> dict[str, float]:
    if isinstance(values, pd.DataFrame):
        values = values.stack()
    if not isinstance(values, pd.Series):
        return {name: float(values)}
    labels = values.index.to_frame().to_dict("records")
    return {
        ", ".join([name, *(f"{axis} {at:g}" for axis, at in label.items())]): float(value)
        for label, value in zip(labels, values, strict=True)
    }


def printed_table(number: str) -> pd.DataFrame:
    """A file of `printed/`, such as "08-ages", with its first column as the index."""
    with (files(__package__) / "printed" / f"table-10-{number}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=0)


def printed_values(*numbers: str) -> dict[str, Any]:
    """The quantities in some of those files, by name. The caller knows which kind of `Quantity` each is."""
    values: dict[str, Quantity] = {}
    for table in map(printed_table, numbers):
        if table.index.name == "quantity":
            values.update(table["value"].items())
        elif "age" in table:
            values[table.columns[-1]] = table.pivot(columns="age", values=table.columns[-1])
        else:
            values.update(table.items())
    return values


def matrix_values(name: str, matrix: np.ndarray) -> dict[str, float]:
    """A symmetric 2 x 2 matrix, its inverse and the correlation that the inverse implies."""
    inverse = np.linalg.inv(matrix)
    cells = {
        f"{label}_{i + 1}{j + 1}": values[i, j]
        for label, values in ((name, matrix), ("inverse", inverse))
        for i, j in ((0, 0), (0, 1), (1, 1))
    }
    return cells | {"correlation": inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])}
