"""Figures of the data beside a fit, after TASACS's (Skagen & Skålevik 2009, section 5.2)."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from pandas.api.typing import DataFrameGroupBy

from simtest.data.index import NOT_BY_AGE
from simtest.diagnostics.residuals import ESTIMATE
from simtest.estimators.fit import Fit
from simtest.report.figures import colour, panels, plain_log_axis
from simtest.report.fit.figures import add_legend, line_style, shown, whole_ticks
from simtest.report.names import NUMBERS

_MARKERS = "os^Dv"
_LARGEST_BUBBLE = 170  # square points
_SMALLEST_SCALE = 1e-3  # so that rounding error is not drawn as a pattern


def bubble_figure(table: pd.DataFrame, column: str) -> Figure:
    """A column of a table by source, year and age. All panels share one scale of area."""
    sources = table.groupby("source", sort=False)
    figure, axes = panels(len(sources), columns=1, size=(9.8, 2.5), sharex=True)
    largest = max(table[column].abs().max(), _SMALLEST_SCALE)
    for plot, (name, rows) in zip(axes, sources, strict=True):
        values = rows[column]
        if (rows["age"] == NOT_BY_AGE).all():
            plot.bar(rows["year"], values, color=[colour(int(value < 0)) for value in values])
            plot.set_ylabel(column[0].upper() + column[1:])
        else:
            for sign, chosen in ((1, values > 0), (-1, values < 0)):
                area = _LARGEST_BUBBLE * values[chosen].abs() / largest
                plot.scatter(rows["year"][chosen], rows["age"][chosen], s=area, **_bubble(sign))
            plot.set(ylabel="Age", ylim=(rows["age"].min() - 0.7, rows["age"].max() + 0.7))
            whole_ticks(plot.yaxis)
        plot.set(title=shown(name), xlabel="Year")
        plot.tick_params(labelbottom=True)
        whole_ticks(plot.xaxis, most=12)
    key = {
        f"{share * largest:+.2g}": axes[0].scatter([], [], s=_LARGEST_BUBBLE * abs(share), **_bubble(share))
        for share in (1, 0.25, -0.25, -1)
        if share > 0 or (table[column] < 0).any()
    }
    add_legend(figure, key)
    return figure


def _bubble(sign: float) -> dict[str, str | float]:
    """Filled above zero and open below, so that colour is not the only cue."""
    if sign > 0:
        return {"color": colour(0), "alpha": 0.7, "linewidths": 0}
    return {"facecolors": "none", "edgecolors": colour(1), "linewidths": 0.9}


def distribution_figure(residuals: pd.DataFrame) -> Figure:
    """For each source: a normal QQ plot of residuals, observed against fitted quantiles, and Kolmogorov's."""
    sources = residuals.groupby("source", sort=False)
    figure, axes = panels(3 * len(sources), size=(3.25, 2.6))
    for (normal, quantiles, ranks), (name, rows) in zip(axes.reshape(-1, 3), sources, strict=True):
        shares = (np.arange(len(rows)) + 0.5) / len(rows)
        deviates = np.array([NormalDist().inv_cdf(share) for share in shares])
        errors, observed, fitted = (np.sort(rows[column]) for column in ("residual", "observed", "fitted"))
        _against_line(normal, deviates, errors, errors.mean() + errors.std() * deviates)
        normal.set(xlabel="Normal quantile", ylabel="Residual")
        normal.set_title(shown(name), loc="left")
        _against_line(quantiles, np.log10(fitted), np.log10(observed), np.log10(fitted))
        quantiles.set(xlabel="Quantile of log10 fitted", ylabel="Quantile of log10 observed")
        modelled, seen = [
            np.searchsorted(values, fitted, side="right") / len(rows) for values in (fitted, observed)
        ]
        _against_line(ranks, modelled, seen, modelled)
        ranks.set(xlabel="Share of fitted values", ylabel="Share of observed values")
        ranks.text(0.05, 0.9, f"D = {kolmogorov_distance(observed, fitted):.3f}", transform=ranks.transAxes)
    return figure


def kolmogorov_distance(one: np.ndarray, other: np.ndarray) -> float:
    """The largest gap between the cumulative distributions of two sorted samples."""
    points = np.concatenate([one, other])
    first, second = (np.searchsorted(sample, points, side="right") / len(sample) for sample in (one, other))
    return float(np.abs(first - second).max())


def _against_line(plot: Axes, x: np.ndarray, y: np.ndarray, expected: np.ndarray) -> None:
    plot.plot(x, y, ".", markersize=3)
    plot.plot(x, expected, color="black", linewidth=0.8)


def catch_curve_figure(fit: Fit) -> Figure:
    """The log catch of each year class through its life."""
    catch = _true_ages(fit, fit.stock.catch)
    figure, (plot,) = panels(1, size=(9.8, 3.2))
    for position, (_, cohort) in enumerate(_by_year_class(np.log10(catch.where(catch > 0)))):
        plot.plot(cohort["year"], cohort["value"], color=line_style(position)["color"], linewidth=0.9)
    plot.set(xlabel="Year", ylabel="log10 catch in numbers")
    whole_ticks(plot.xaxis, most=12)
    return figure


def year_class_figure(table: pd.DataFrame, sources: list[str]) -> Figure:
    """A panel for each year class in a table of `year_classes`. `sources` gives each its colour."""
    cohorts = table.groupby("year_class")
    figure, axes = panels(len(cohorts), columns=4, size=(2.45, 2.0), sharex=True)
    named: dict[str, Line2D] = {}
    for plot, (born, cohort) in zip(axes, cohorts, strict=True):
        for name, rows in cohort.groupby("source", sort=False):
            style: Mapping[str, object] = {"color": "black", "marker": "_"}
            if name != ESTIMATE:
                position = sources.index(name)
                marker = _MARKERS[position % len(_MARKERS)]
                style = line_style(position) | {"linestyle": "", "marker": marker, "ms": 4, "alpha": 0.8}
            (named[name],) = plot.plot(rows["age"], rows["numbers"], **style)
        low, high = plot.dataLim.intervaly
        plot.set(title=str(born), xlabel="Age", yscale="log")
        plot.set_ylim(10 ** np.floor(np.log10(low) - 0.05), 10 ** np.ceil(np.log10(high) + 0.05))
        plot.tick_params(labelbottom=True)
        plot.minorticks_off()
        plain_log_axis(plot.yaxis)
        whole_ticks(plot.xaxis)
    for plot in axes[::4]:
        plot.set_ylabel(f"Numbers\n({NUMBERS})")
    add_legend(figure, named)
    return figure


def _true_ages(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """A plus group is no one year class."""
    return table.iloc[:, :-1] if fit.stock.plus_group and table.iloc[:, :-1].gt(0).any(axis=None) else table


def _by_year_class(table: pd.DataFrame) -> DataFrameGroupBy:
    cells = table.rename_axis(index="year", columns="age").unstack().rename("value").dropna().reset_index()
    return cells.groupby(cells["year"] - cells["age"])
