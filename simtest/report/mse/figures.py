"""The figures of a closed-loop study."""

from collections.abc import Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtest.performance.columns import SINGLES
from simtest.performance.summary import StudySummary
from simtest.report.advice.figures import LABELS, fan
from simtest.report.figures import COLOURS, MOST_SCENARIOS, colour, panels, styled
from simtest.report.mse.answer import words
from simtest.report.names import BIOMASS, unit_of
from simtest.report.terminal import rounded

_SAMPLED = 5  # procedures that stand for more than there are colours
_PATHS = ("ssb", "fbar", "catch", "recruits")
_BENCHMARKS = {"ssb": {"Blim": "--", "Bmsy": ":"}, "fbar": {"Fmsy": ":"}}  # with the dashes of each


def favourite(summary: StudySummary) -> pd.Series:
    """The row of the best procedure in the table "choice", or else that of the safest."""
    return summary.choice.sort_values(["best", "risk"], ascending=[False, True], kind="stable").iloc[0]


def shown(summary: StudySummary) -> list[str]:
    """All the procedures if they are few, or else the favourite and others that span the range of Fbar."""
    if len(summary.procedures) <= len(COLOURS):
        return list(summary.procedures)
    best, paths = favourite(summary)["procedure"], summary.trajectories
    fbar = paths[paths["quantity"] == "fbar"].groupby("procedure", sort=False)["p50"].mean().drop(best)
    places = np.linspace(0, len(fbar) - 1, _SAMPLED - 1).round().astype(int)
    return [best, *fbar.sort_values(kind="stable").index[places]]


@styled()
def trajectories(summary: StudySummary, names: list[str], scenarios: list[str] | None = None) -> Figure:
    """True SSB, Fbar, catch and recruits, through each scenario's history and on into the closed loop.

    One procedure alone has its first replicates too.
    """
    scenarios = scenarios or list(summary.scenarios)[:MOST_SCENARIOS]
    figure, axes = panels(len(_PATHS) * len(scenarios), columns=2, size=(5.0, 2.3))
    for own, scenario in zip(axes.reshape(len(scenarios), -1), scenarios, strict=True):
        for axis, name in zip(own, _PATHS, strict=True):
            past = _history(axis, summary, scenario, name)
            for position, paths in _procedures(names, summary.trajectories, scenario):
                fan(axis, rows := paths[paths["quantity"] == name], position, (("p05", "p95"),))
            for position, single in enumerate(SINGLES * (len(names) == 1), 1):
                axis.plot(rows["year"], rows[single], color=colour(position), linewidth=0.7)
            highest = max(1.5 * _highest(summary, names, scenario, name, "p75"), 1.05 * past) or np.inf
            axis.set(ylabel=f"{LABELS[name]}\n({unit_of(name)})", xlabel="Year")
            _benchmarks(axis, paths, name, highest)
        own[0].set_title(fill(scenario, 50), loc="left")
    return _with_legend(figure, names)


def _history(axis: Axes, summary: StudySummary, scenario: str, name: str) -> float:
    """Draw the years before the closed loop, and return their highest median."""
    rows = summary.profiles
    rows = rows[(rows["scenario"] == scenario) & (rows["kind"] == "history") & (rows["quantity"] == name)]
    if rows.empty:  # the study was stored without them
        return 0.0
    axis.fill_between(rows["year"], rows["p05"], rows["p95"], color="grey", alpha=0.25, linewidth=0)
    axis.plot(rows["year"], rows["p50"], color="dimgrey")
    axis.axvline(rows["year"].max() + 0.5, color="lightgrey", linewidth=0.8, zorder=0)
    return float(np.nanmax(rows["p50"].to_numpy(), initial=0.0))


def _benchmarks(axis: Axes, paths: pd.DataFrame, name: str, highest: float) -> None:
    """Draw the true reference points, which take their first value back through the history."""
    start, top, lines = axis.dataLim.x0, min(axis.get_ylim()[1], highest), []
    for point, dashes in _BENCHMARKS.get(name, {}).items():
        rows = paths[paths["quantity"] == point.lower()].dropna(subset="p50")
        if not rows.empty:
            level, years = rows["p50"].to_numpy(), rows["year"].to_numpy()
            shown = level[0] < 3 * top
            label = point if shown else f"{point}: {rounded(level[0])}"
            lines += axis.plot(
                [start, *years], [level[0], *level], dashes, color="black", lw=0.9, label=label
            )
            top = max(top, 1.08 * level[0]) if shown else top
    axis.set_ylim(0, top * (1.2 if lines else 1))  # with room for the legend
    if lines:
        axis.legend(handles=lines, loc="upper left", ncols=2, borderaxespad=0.1)


@styled()
def trade_offs(summary: StudySummary, names: list[str]) -> Figure:
    """The objective's yield against its risk, and against the variation in yield, for every procedure."""
    scenarios = list(summary.scenarios)[:MOST_SCENARIOS]
    objective, (yields, risk) = summary.objective, words(summary)
    across = {
        objective.risk: f"{risk.capitalize()} (%)",
        "yield_variation": "Variation in yield (%)",
    }
    figure, axes = panels(2 * len(scenarios), columns=2, size=(4.9, 2.9))
    for row, scenario in zip(axes.reshape(-1, 2), scenarios, strict=True):
        own = summary.management[summary.management["scenario"] == scenario]
        others = own[~own["procedure"].isin(names)]
        for axis, (name, label) in zip(row, across.items(), strict=True):
            xs, ys = (others.loc[others["measure"] == one, "value"] for one in (name, objective.maximise))
            axis.plot(100 * xs, ys, ".", color="darkgrey", markersize=4, clip_on=xs.empty)
            for position, rows in _procedures(names, own, scenario):
                x, y = (rows[rows["measure"] == one].iloc[0] for one in (name, objective.maximise))
                errors = np.nan_to_num([2 * y["mcse"], 200 * x["mcse"]])
                axis.errorbar(
                    100 * x["value"], y["value"], *errors, "o", color=colour(position), clip_on=False
                )
            axis.set(title=fill(scenario, 45), xlabel=label, ylabel=f"{yields.capitalize()}\n({BIOMASS})")
        row[0].axvline(100 * objective.limit, color="black", linestyle=":", linewidth=0.8)
        for axis in row:
            axis.set_xlim(0, 1.05 * axis.get_xlim()[1])
    return _with_legend(figure, names)


@styled()
def kobe(summary: StudySummary, names: list[str]) -> Figure:
    """F over Fmsy against SSB over Bmsy."""
    scenarios = list(summary.scenarios)[:MOST_SCENARIOS]
    figure, axes = panels(len(scenarios), columns=2, size=(4.9, 3.8))
    for axis, scenario in zip(axes, scenarios, strict=True):
        for position, paths in _procedures(names, summary.trajectories, scenario):
            x, y = (paths[paths["quantity"] == name] for name in ("ssb_over_bmsy", "f_over_fmsy"))
            axis.plot(x["p50"], y["p50"], color=colour(position), linewidth=1)
            x, y = x.iloc[-1], y.iloc[-1]
            axis.plot([x["p05"], x["p95"]], [y["p50"]] * 2, color=colour(position), linewidth=0.7)
            axis.plot([x["p50"]] * 2, [y["p05"], y["p95"]], color=colour(position), linewidth=0.7)
            axis.plot(x["p50"], y["p50"], "o", color=colour(position), markeredgecolor="white", zorder=3)
        _shade_quadrants(axis, 1.5 * _highest(summary, names, scenario, "f_over_fmsy", "p50"))
        axis.set(title=fill(scenario, 55), xlabel="SSB / Bmsy", ylabel="F / Fmsy")
    return _with_legend(figure, names)


def _highest(summary: StudySummary, names: list[str], scenario: str, quantity: str, point: str) -> float:
    """Axes are scaled to this, so that a few collapses do not flatten everything else."""
    paths = summary.trajectories[summary.trajectories["procedure"].isin(names)]
    values = paths.loc[(paths["scenario"] == scenario) & (paths["quantity"] == quantity), point]
    return float(np.nanmax(values.to_numpy(), initial=0.0))


def _shade_quadrants(axis: Axes, highest_f: float) -> None:
    right, top = max(axis.get_xlim()[1], 2), max(highest_f, 2)
    for x, shades in (((0, 1), ("gold", "red")), ((1, right), ("green", "orange"))):
        for y, shade in zip(((0, 1), (1, top)), shades, strict=True):
            axis.fill_between(x, *y, color=shade, alpha=0.12, linewidth=0, zorder=0)
    axis.set(xlim=(0, right), ylim=(0, top))


def _procedures(names: list[str], table: pd.DataFrame, scenario: str) -> Iterator[tuple[int, pd.DataFrame]]:
    for position, name in enumerate(names):
        yield position, table[(table["scenario"] == scenario) & (table["procedure"] == name)]


def _with_legend(figure: Figure, names: list[str]) -> Figure:
    lines = [Line2D([], [], color=colour(position), marker="o") for position in range(len(names))]
    columns = 3 if max(map(len, names)) < 22 and figure.get_figwidth() > 6 else 2
    figure.legend(lines, [fill(name, 45) for name in names], loc="outside lower center", ncols=columns)
    return figure
