"""Heat maps of yield and risk over a grid of rules."""

from collections.abc import Iterator, Mapping
from textwrap import fill
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtest.performance.factors import Level
from simtest.performance.summary import StudySummary
from simtest.report.figures import MOST_SCENARIOS, panels, styled
from simtest.report.mse.answer import limit_text, words
from simtest.report.names import BIOMASS
from simtest.report.terminal import cell_text

if TYPE_CHECKING:
    from simtest.report.page import Page

_MOST_SHEETS, _MOST_TICKS = 6, 11
_RISK_SCALE = 4.0  # times the limit has the darkest red
_MARKS: dict[str, tuple[str, dict]] = {  # by the column that says where each goes
    "tried": ("tried", {"marker": ".", "markersize": 4, "markerfacecolor": "black", "markeredgewidth": 0}),
    "tied_with_best": ("cannot be told from the best", {"marker": "o", "markersize": 6}),
    "best": ("best", {"marker": "*", "markersize": 15}),
}
_INK: dict = {"linestyle": "none", "markerfacecolor": "white", "markeredgecolor": "black"}


class Sheet(NamedTuple):
    """The rules of one grid that differ in at most two settings."""

    title: str
    names: pd.DataFrame  # the procedure at each level of the setting down and of the one across


def sheets(summary: StudySummary) -> Iterator[Sheet]:
    """The two settings with most levels are drawn. Each combination of any others has its own sheet."""
    points = summary.varied.get("procedure", {})
    for grid in dict.fromkeys(one.grid for one in points.values()):
        rows = {name: one.levels for name, one in points.items() if one.grid == grid}
        levels = {key: _in_order([one[key] for one in rows.values()]) for key in next(iter(rows.values()))}
        across, down, *others = [*sorted(levels, key=lambda key: -len(levels[key])), ""]
        if not down and len(levels[across]) < 3:
            continue
        tables: dict[str, pd.DataFrame] = {}
        for name, own in rows.items():
            title = ", ".join([grid, *(f"{key} = {own[key]}" for key in others if key)])
            if title not in tables:
                labels = pd.Index(levels[down] if down else [""], name=down, dtype=object)
                tables[title] = pd.DataFrame(
                    None, labels, pd.Index(levels[across], name=across, dtype=object), object
                )
            tables[title].iloc[
                levels[down].index(own[down]) if down else 0, levels[across].index(own[across])
            ] = name
        yield from map(Sheet._make, tables.items())


def _in_order(levels: list[Level]) -> list[Level]:
    distinct = list(dict.fromkeys(levels))
    return distinct if any(isinstance(one, str) for one in distinct) else sorted(distinct)


def add_maps(page: "Page", summary: StudySummary, choice: pd.DataFrame, remark: str = "") -> None:
    """The maps of any grids, from a table of procedure, yield, risk, safe and the `_MARKS`."""
    if not (found := list(sheets(summary))):
        return
    choice, several = choice.set_index("procedure"), len(summary.scenarios) > 1
    found.sort(key=lambda sheet: not choice["best"].reindex(sheet.names.to_numpy().ravel()).any())
    yields, risk = words(summary)
    caption = (
        f"The {yields}{', as a mean over the scenarios' * several}, and {risk}"
        f"{', in the worst scenario' * several}. The black line bounds the precautionary rules, whose risk "
        f"is at most {limit_text(summary.objective)}; the yield of the others is paled. {remark}"
    )
    if found[_MOST_SHEETS:]:
        caption += f" Only {_MOST_SHEETS} of {len(found)} slices of the grids are drawn."
    page.heading("Yield and risk over the grid")
    page.figure("yield-and-risk", yield_and_risk(found[:_MOST_SHEETS], choice, summary), caption)
    if several and "tried" not in choice:
        caption = f"The same risk in each scenario, for {found[0].title}. A rule must be safe in all."
        if len(summary.scenarios) > MOST_SCENARIOS:
            caption += f" Only the first {MOST_SCENARIOS} of {len(summary.scenarios)} are drawn."
        page.figure("risk-by-scenario", risk_by_scenario(found[0], choice, summary), caption)


@styled()
def yield_and_risk(drawn: list[Sheet], choice: pd.DataFrame, summary: StudySummary) -> Figure:
    """A row of two maps for each sheet."""
    figure, axes = panels(2 * len(drawn), 2, size=(5.2, _height(drawn)))
    # Rules near the best differ little, so the poorest fifth share the darkest shade.
    shades = Normalize(choice["yield"].quantile(0.2 if len(choice) > 20 else 0), choice["yield"].max())
    for sheet, (left, right) in zip(drawn, axes.reshape(-1, 2), strict=True):
        safe = _cells(sheet, choice["safe"]) > 0
        mesh = left.pcolormesh(_cells(sheet, choice["yield"]), cmap="viridis", norm=shades)
        left.pcolormesh(np.where(safe, np.nan, 0), cmap="gray_r", vmin=0, vmax=1, alpha=0.55, linewidth=0)
        figure.colorbar(mesh, ax=left, label=f"Yield ({BIOMASS})", extend="min" if len(choice) > 20 else None)
        _finish(left, sheet, safe, choice, f"{sheet.title}: yield")
        _risk_map(right, _cells(sheet, choice["risk"]), summary.objective.limit)
        _finish(right, sheet, safe, choice, f"{sheet.title}: risk")
    return _with_legend(figure, choice)


@styled()
def risk_by_scenario(sheet: Sheet, choice: pd.DataFrame, summary: StudySummary) -> Figure:
    """A map of each scenario's own risk."""
    scenarios, limit = list(summary.scenarios)[:MOST_SCENARIOS], summary.objective.limit
    rows = summary.management[summary.management["measure"] == summary.objective.risk]
    figure, axes = panels(len(scenarios), 2, size=(5.2, _height([sheet])))
    for axis, scenario in zip(axes, scenarios, strict=True):
        risks = _cells(sheet, rows[rows["scenario"] == scenario].set_index("procedure")["value"])
        _risk_map(axis, risks, limit)
        _finish(axis, sheet, ~(risks > limit), choice, scenario)
    return _with_legend(figure, choice)


def _height(drawn: list[Sheet]) -> float:
    return 3.7 if max(len(sheet.names) for sheet in drawn) > 1 else 2.2


def _cells(sheet: Sheet, values: pd.Series) -> np.ndarray:
    return values.astype(float).reindex(sheet.names.to_numpy().ravel()).to_numpy().reshape(sheet.names.shape)


def _risk_map(axis: Axes, risks: np.ndarray, limit: float) -> None:
    centre = 100 * max(limit, 1e-3)
    mesh = axis.pcolormesh(100 * risks, cmap="RdBu_r", norm=TwoSlopeNorm(centre, 0, _RISK_SCALE * centre))
    ticks = [centre * one for one in (0, 0.5, 1, 2, 3, _RISK_SCALE)]
    axis.figure.colorbar(mesh, ax=axis, label="Risk of SSB below Blim (%)", extend="max", ticks=ticks)


def _finish(axis: Axes, sheet: Sheet, safe: np.ndarray, choice: pd.DataFrame, title: str) -> None:
    """The edge of the precautionary region, the marks and the labels."""
    edges = [[(x + 1, y), (x + 1, y + 1)] for y, x in np.argwhere(safe[:, 1:] != safe[:, :-1])]
    edges += [[(x, y + 1), (x + 1, y + 1)] for y, x in np.argwhere(safe[1:] != safe[:-1])]
    axis.add_collection(LineCollection(edges, colors="black", linewidths=1.8, capstyle="projecting"))
    for column, (_, style) in _marks(choice).items():
        y, x = np.nonzero(_cells(sheet, choice[column]) > 0)
        axis.plot(x + 0.5, y + 0.5, **_INK | style)
    for own, levels in ((axis.xaxis, sheet.names.columns), (axis.yaxis, sheet.names.index)):
        step = -(-len(levels) // _MOST_TICKS)
        own.set_ticks(np.arange(0, len(levels), step) + 0.5, [fill(_text(one), 16) for one in levels[::step]])
        own.set_label_text(str(levels.name or ""))
    if sum(len(label.get_text()) + 1 for label in axis.get_xticklabels()) > 40:
        axis.tick_params("x", labelrotation=45)
    axis.set_title(fill(title, 45))


def _text(level: Level) -> str:
    return f"{level:,}" if type(level) is int and level >= 1e4 else cell_text(level)


def _marks(choice: pd.DataFrame) -> Mapping[str, tuple[str, dict]]:
    return {
        column: mark
        for column, mark in _MARKS.items()
        if column in choice and choice[column].sum() > (column == "tied_with_best")
    }


def _with_legend(figure: Figure, choice: pd.DataFrame) -> Figure:
    marks = [Line2D([], [], label=label, **_INK | style) for label, style in _marks(choice).values()]
    edge = Line2D([], [], color="black", linewidth=1.8, label="limit on risk")
    figure.legend(handles=[*reversed(marks), edge], loc="outside lower center", ncols=4)
    return figure
