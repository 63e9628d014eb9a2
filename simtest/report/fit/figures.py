"""Figures of a fit's estimates: their course, their uncertainty, and how they move in refits."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simtest.diagnostics.bootstrap import Bootstrap
from simtest.diagnostics.profile import Profile
from simtest.diagnostics.retrospective import Retrospective
from simtest.diagnostics.starts import Starts
from simtest.estimators.fit import Fit
from simtest.report.figures import colour, panels, plain_log_axis
from simtest.report.fit.outline import quantity_names
from simtest.report.names import BIOMASS, NUMBERS

_DASHES = ("-", "--", ":", "-.")
_REFIT_COLOURS = 6  # the palette's others are black and grey, which mark the fit itself
_LAST_SSB = f"SSB in the last year\n({BIOMASS})"
_LONGEST_NAME = 50
_YEARS_BEFORE_PEELS = 12
_MOST_POINTS = 2000  # in a cloud; more would only make the page heavy


def quantity_labels(fit: Fit) -> dict[str, str]:
    """The axis label of each yearly summary."""
    units = {"ssb": BIOMASS, "fbar": "per year", "recruits": NUMBERS, "tsb": BIOMASS}
    return {name: f"{words}\n({units[name]})" for name, words in quantity_names(fit).items()}


def whole_ticks(*axes: Axis, most: int = 6) -> None:
    """Tick axes of years or ages at whole numbers."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(lambda value, position: f"{value:.0f}")


def line_style(position: int) -> dict[str, str]:
    """A colour and a dash pattern, so that many lines still differ."""
    return {
        "color": colour(position % _REFIT_COLOURS),
        "linestyle": _DASHES[position // _REFIT_COLOURS % len(_DASHES)],
    }


def shown(text: str) -> str:
    """A user's name for a figure: short enough to leave room for the plot, and with no control codes."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 13]}...{text[-10:]}"


def add_legend(figure: Figure, named: Mapping[str, Artist]) -> None:
    """A legend below the panels. Names are passed outright, or one that starts with _ would be dropped."""
    if named:
        names = [shown(name) for name in named]
        columns = max(
            1, min(len(names), 8, 10 * int(figure.get_figwidth() + 1) // (max(map(len, names)) + 8))
        )
        figure.legend(list(named.values()), names, loc="outside lower center", ncols=columns)


def summary_figure(
    fit: Fit, bounds: Bootstrap | None = None, refits: dict[str, pd.DataFrame] | None = None
) -> Figure:
    """The four summaries through time, with bands, and the courses of named refits or else the catch."""
    figure, axes = panels(4 if refits else 5, columns=2, size=(4.9, 2.6))
    named, years = {}, fit.summary.index
    for plot, (name, label) in zip(axes[:4], quantity_labels(fit).items(), strict=True):
        (named["fit to all the data"],) = plot.plot(fit.summary[name], color="black", linewidth=1.6, zorder=3)
        if bounds is not None:
            named[f"{100 * bounds.settings.level:g}% interval"] = plot.fill_between(
                years,
                bounds.lower.loc[years, name],
                bounds.upper.loc[years, name],
                color="#999999",
                alpha=0.4,
                lw=0,
            )
        for position, (refit, summary) in enumerate((refits or {}).items()):
            (named[refit],) = plot.plot(
                summary[name], marker="o", markevery=[-1], ms=4, **line_style(position)
            )
        # An interval that the data do not close would squash the estimates flat.
        top = max((one[name].max() for one in (fit.summary, *(refits or {}).values())), default=np.nan)
        plot.set_ylim(0, min(plot.get_ylim()[1], 3 * top) if 0 < top < 1e300 else 1)
        plot.set(xlabel="Year", ylabel=label)
        whole_ticks(plot.xaxis)
    for plot in axes[4:]:
        plot.set_subplotspec(plot.get_gridspec()[2, :])
        named |= _catch_panel(plot, fit)
    add_legend(figure, named if len(named) > 1 else {})
    return figure


def _catch_panel(plot: Axes, fit: Fit) -> dict[str, Artist]:
    """The observed catch as bars, and the fitted one as a line unless the method takes it as exact."""
    catch = fit.catch_in_weight
    landed = catch.get("landings", catch["catch"])
    bars = {"observed landings" if "landings" in catch else "observed catch": (landed, 0.0)}
    if "discards" in catch:
        bars["observed discards"] = catch["discards"], landed
    named: dict[str, Artist] = {
        name: plot.bar(catch.index, height, bottom=bottom, color=colour(k), alpha=0.6)[0]
        for k, (name, (height, bottom)) in enumerate(bars.items())
    }
    if fit.fitted_catch is not None:
        plot.plot(catch["fitted_catch"], color="black", linewidth=1.6)
    plot.set(xlabel="Year", ylabel=f"Catch in weight\n({BIOMASS})")
    whole_ticks(plot.xaxis, most=12)
    return named


def retrospective_figure(result: Retrospective, bounds: Bootstrap | None) -> Figure:
    """Each peel beside the full fit, in the latest years."""
    first = result.peels["last_year"].min() - _YEARS_BEFORE_PEELS
    peels = {
        f"to {result.peels.loc[peel, 'last_year']}": summary.droplevel("peel").loc[first:]
        for peel, summary in result.summaries.groupby("peel")
    }
    figure = summary_figure(replace(result.fit, summary=result.fit.summary.loc[first:]), bounds, peels)
    for plot, name in zip(figure.axes, quantity_labels(result.fit), strict=True):
        plot.set_title("no rho" if np.isnan(result.rho[name]) else f"rho = {result.rho[name]:+.3f}")
    return figure


def cloud_figure(result: Bootstrap) -> Figure:
    """The last year's SSB against F in each refit, and the distribution of the refits' objectives."""
    fit, year = result.fit, result.fit.summary.index[-1]
    last = result.summaries.xs(year, level="year").head(_MOST_POINTS)
    objectives = np.sort(result.refits.loc[last.index, "objective"].dropna())
    figure, axes = panels(1 + bool(len(objectives)), size=(4.9, 3.4))
    named = {
        "refit": axes[0].scatter(last["fbar"], last["ssb"], s=9, alpha=0.5, linewidths=0),
        "fit to the real data": _mark_fit(axes[0], *fit.summary.loc[year, ["fbar", "ssb"]]),
    }
    axes[0].set(xlabel=f"{quantity_names(fit)['fbar']}, in {year} (per year)")
    axes[0].set(ylabel=f"SSB in {year} ({BIOMASS})")
    for plot in axes[1:]:
        plot.step(objectives, np.arange(1, len(objectives) + 1) / len(objectives), where="post")
        plot.axvline(fit.objective, color=colour(1))
        plot.set(xlabel="Objective", ylabel="Share of refits at or below it")
    add_legend(figure, named)
    return figure


def starts_figure(result: Starts) -> Figure:
    """Where each search ended, against where it began."""
    fit, refits = result.fit, result.refits.head(_MOST_POINTS)
    figure, axes = panels(2, size=(4.9, 2.8))
    ends = (
        ("ssb", _LAST_SSB, fit.summary["ssb"].iloc[-1]),
        ("objective", "Objective", fit.objective),
    )
    for plot, (name, label, value) in zip(axes, ends, strict=True):
        plot.plot(refits["start_f"], refits[name], "o", ms=3)
        plot.axhline(value, color=colour(1), zorder=1)
        low, high = plot.get_ylim()
        if np.isfinite(value):  # or rounding error would fill the panel
            plot.set_ylim(min(low, value - 0.05 * abs(value)), max(high, value + 0.05 * abs(value)))
        plot.set(xlabel="Mean F at the start", ylabel=label, xscale="log")
        plot.set_xlim(refits["start_f"].min() / 1.2, refits["start_f"].max() * 1.2)
        plain_log_axis(plot.xaxis)
    return figure


def _mark_fit(plot: Axes, x: float, y: float) -> Artist:
    return plot.scatter([x], [y], marker="D", s=45, color=colour(1), edgecolors="white", zorder=3)


def profile_figure(result: Profile, most_sources: int) -> Figure:
    """Curves over one parameter, or maps over two: the objective, its parts, and the last year's SSB."""
    parts = {f"from {name}": part for name, part in result.components.iloc[:, :most_sources].items()}
    curves = {"total": result.objective} | (parts if len(parts) > 1 else {})
    curves = {name: curve - curve.min() for name, curve in curves.items()}
    if len(result.estimates) == 2:
        maps = {f"Excess objective: {name}": curve for name, curve in curves.items()}
        return _profile_maps(result, maps | {"SSB in the last year": result.points["ssb"]})
    ((parameter, estimate),) = result.estimates.items()
    figure, axes = panels(2, size=(4.9, 3.2))
    named = {}
    for position, (name, curve) in enumerate(curves.items()):
        style = line_style(position - 1) if position else {"color": "black", "linewidth": 1.8}
        (named[name],) = axes[0].plot(curve, marker=".", **style)
    axes[1].plot(result.points["ssb"], color="black", marker=".")
    for plot, label in zip(axes, ("Objective above its lowest", _LAST_SSB), strict=True):
        plot.set(xlabel=parameter, ylabel=label)
        named["value in the fit"] = plot.axvline(estimate, color="#999999", linestyle=":")
    add_legend(figure, named)
    return figure


def _profile_maps(result: Profile, maps: dict[str, pd.Series]) -> Figure:
    figure, axes = panels(len(maps), columns=2, size=(4.9, 3.4))
    across, up = result.estimates
    for plot, (title, values) in zip(axes, maps.items(), strict=True):
        grid = values.unstack(across)
        top = values.quantile(0.75)  # or the worst corner would take all the colours
        cells = plot.pcolormesh(
            grid.columns, grid.index, grid, vmax=top, shading="nearest", cmap="cividis", rasterized=True
        )
        if min(grid.shape) > 1 and values.max() > values.min():
            levels = np.unique(values.quantile([0.02, 0.1, 0.25, 0.5]))
            plot.contour(grid.columns, grid.index, grid, levels=levels, colors="white", linewidths=0.6)
        figure.colorbar(cells, ax=plot, extend="max")
        _mark_fit(plot, *result.estimates.values())
        plot.set(xlabel=across, ylabel=up, title=shown(title))
    return figure


def cell_figure(table: pd.DataFrame, label: str) -> Figure:
    """A table of years by ages as a map."""
    figure, (plot,) = panels(1, size=(9.8, 3.2))
    cells = plot.pcolormesh(
        table.index, table.columns, table.T, shading="nearest", cmap="cividis", rasterized=True
    )
    figure.colorbar(cells, ax=plot, label=label)
    plot.set(xlabel="Year", ylabel="Age")
    whole_ticks(plot.xaxis, plot.yaxis, most=12)
    return figure
