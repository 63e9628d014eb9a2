"""A cross-test's figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from simtest.performance.summary import StudySummary
from simtest.report.figures import colour, panels, styled
from simtest.report.names import unit_of
from simtest.report.study.tables import NAMES

_FULL_COLOUR = 0.6  # a relative error of this size, or more, has the darkest shade


@styled()
def heat_maps(grids: Mapping[str, pd.DataFrame], outlined: list[tuple[int, int]], down: str) -> Figure:
    """A panel for each table of relative errors, by its title: biases on the left, sizes on the right."""
    rows, columns = next(iter(grids.values())).shape
    figure, axes = panels(len(grids), 2, size=(max(1.5 + 0.7 * columns, 4.7), 1.4 + 0.36 * rows))
    figure.set_layout_engine("constrained", wspace=0.06, hspace=0.08)
    for position, (axis, (title, grid)) in enumerate(zip(axes, grids.items(), strict=True)):
        _heat_map(axis, grid, signed=position % 2 == 0)
        axis.set_title(title, fontweight="bold")
        axis.set_ylabel(down if position % 2 == 0 else "")
        for row, column in outlined:
            box = Rectangle((column, row), 1, 1, fill=False, linewidth=1.6, edgecolor="black", clip_on=False)
            axis.add_patch(box)
    return figure


def _heat_map(axis: Axes, grid: pd.DataFrame, signed: bool) -> None:
    values = grid.to_numpy(dtype=float)
    shades, lowest = ("RdBu_r", -_FULL_COLOUR) if signed else ("Oranges", 0.0)
    axis.pcolormesh(values, cmap=shades, vmin=lowest, vmax=_FULL_COLOUR, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(value) > 0.65 * _FULL_COLOUR else "black"
        axis.text(column + 0.5, row + 0.5, _percent(value, signed), ha="center", va="center", color=ink)
    names = [name.replace(" (", "\n(").replace("-", "-\n", 1) for name in grid.columns]
    axis.set_xticks(np.arange(len(names)) + 0.5, names, fontsize=9)
    axis.set_yticks(np.arange(len(grid)) + 0.5, grid.index)
    axis.set(xlabel="Method tested", ylim=(len(grid), 0))
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)


def _percent(value: float, signed: bool) -> str:
    if np.isnan(value):
        return "-"
    return ">999%" if value >= 9.995 else format(value, "+z.0%" if signed else ".0%")


@styled()
def truths(summary: StudySummary, names: list[str]) -> Figure:
    """The SSB and Fbar of each truth through time, in the colour of its method."""
    fits = summary.examples[summary.examples["estimator"].isna() & summary.examples["scenario"].isin(names)]
    methods = list(dict.fromkeys([*summary.estimators, *names]))
    figure, axes = panels(2, size=(4.8, 2.9))
    for axis, quantity in zip(axes, ("ssb", "fbar"), strict=True):
        series = fits[fits["series"] == quantity]
        for truth, rows in series.groupby("scenario", sort=False):
            axis.plot(rows["x"], rows["value"], color=colour(methods.index(truth)), linewidth=1.2)
        peaks = series.groupby("scenario")["value"].max()
        top = np.fmin(peaks.max(), 2 * peaks.median())  # one wild fit may not flatten the others
        axis.set(
            xlabel="Year",
            ylabel=f"{NAMES[quantity]} ({unit_of(quantity)})",
            ylim=(0, 1.05 * top if top > 0 else 1),
        )
        axis.locator_params("x", nbins=6, integer=True)
    labels = list(fits["scenario"].unique())
    figure.legend(axes[0].lines, labels, loc="outside upper center", ncols=min(len(labels), 6))
    return figure
