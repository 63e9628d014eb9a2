"""The settings that a study varies: as columns of its tables, and as main effects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from simtest.performance.columns import SCENARIO, TABLE_COLUMNS

Level = bool | int | float | str
_MEASURE = ["estimator", "quantity", "period", "measure"]


@dataclass(frozen=True)
class GridPoint:
    """Where a scenario, an estimator or a procedure lies in the grid that a `vary` made."""

    grid: str  # the name of the table that held the `vary`
    levels: dict[str, Level]  # by the dotted name of each setting


Varied = dict[str, dict[str, GridPoint]]  # by "scenario", "estimator" or "procedure", and then by name


def with_levels(table: pd.DataFrame, varied: Varied) -> pd.DataFrame:
    """The table, and a column for each varied setting. A name that is taken is given its kind first."""
    columns: dict[str, pd.Series] = {}
    for kind in (kind for kind in varied if kind in table):
        for factor, levels in _factors(varied[kind]).items():
            values = pd.Series([levels.get(name) for name in table[kind]], table.index, dtype=object)
            whole = all(type(level) is int for level in levels.values())  # gaps must not make 20 into 20.0
            name = f"{kind}.{factor}" if factor in table or factor in columns else factor
            columns[name] = values.astype("Int64") if whole else values.infer_objects()
    return pd.concat([table, pd.DataFrame(columns)], axis=1) if columns else table


def main_effects(performance: pd.DataFrame, varied: Varied) -> pd.DataFrame:
    """Each measure at each level of a factor, as the mean of those cells, and that less the mean of all.

    Cells share their random draws, so the error given is the mean of theirs: no correlation can exceed it.
    A mean is missing if one of its cells is, since the rest would be unbalanced.
    """
    parts = []
    for kind, grid, factor, levels in _grid_factors(varied):
        rows = performance[performance[kind].isin(list(levels))]
        order = list(dict.fromkeys(levels.values()))
        rows = rows.assign(level=rows[kind].map({name: order.index(one) for name, one in levels.items()}))
        if kind == "estimator":
            rows = rows.assign(estimator=grid)
        cells = rows.groupby(["level", *_MEASURE], sort=False)
        means = (
            cells[["value", "mcse"]].mean().where(cells[["value", "mcse"]].count().eq(cells.size(), axis=0))
        )
        effect = means["value"] - means["value"].groupby(_MEASURE).transform("mean")
        part = means.assign(grid=grid, factor=factor, effect=effect, n=cells["n"].sum()).reset_index()
        part["level"] = pd.Series([order[position] for position in part["level"]], dtype=object)
        parts.append(part[list(TABLE_COLUMNS["effects"])])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _factors(points: Mapping[str, GridPoint]) -> dict[str, dict[str, Level]]:
    """For each varied setting, its level by the name of each point that has one."""
    factors: dict[str, dict[str, Level]] = {}
    for name, point in points.items():
        for factor, level in point.levels.items():
            factors.setdefault(factor, {})[name] = level
    return factors


def _grid_factors(varied: Varied) -> Iterator[tuple[str, str, str, dict[str, Level]]]:
    """The kind, grid and name of each factor that has several levels, and those by the name of each point."""
    for kind in (SCENARIO, "estimator"):
        points = varied.get(kind, {})
        for grid in dict.fromkeys(point.grid for point in points.values()):
            own = {name: point for name, point in points.items() if point.grid == grid}
            for factor, levels in _factors(own).items():
                if len(set(levels.values())) > 1:
                    yield kind, grid, factor, levels
