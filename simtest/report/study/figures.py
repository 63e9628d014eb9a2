"""A study's figures."""

from collections.abc import Sequence
from itertools import islice
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simtest.performance.summary import StudySummary
from simtest.report.figures import MOST_SCENARIOS, colour, panels, plain_log_axis, styled
from simtest.report.names import BIOMASS
from simtest.report.study.effects import MEASURES, by_factor, level_text
from simtest.report.study.tables import NAMES

MOST_BARS = 120
MOST_FACTORS = 9
_MARKERS = "os^Dv"
_LABELS = {
    "ssb": ("Year", f"SSB\n({BIOMASS})"),
    "fbar": ("Year", "Fbar (per year)"),
    "selectivity": ("Age", "Selectivity"),
    "catch": ("Year", "Catch in numbers"),
}
_ITERATED = {"loss": "Loss", "selectivity": "Selectivity, middle age", "effort": "Effort, middle year"}
_ITERATED |= {"total_stock": "Total stock, middle year"}


@styled()
def final_errors(summary: StudySummary) -> Figure:
    """The spread of the error in the last year, with a bar for each scenario and estimator."""
    spread = summary.spread
    last = spread[spread["year"] == spread.groupby("scenario")["year"].transform("max")]
    estimators = list(summary.estimators)
    scenarios = list(summary.scenarios)[: max(MOST_BARS // len(estimators), 1)]
    height = 1.3 + len(scenarios) * max(0.4, 0.11 * (len(estimators) + 1.5))
    figure, axes = panels(2, size=(4.8, height), sharey=True)
    for axis, quantity in zip(axes, ("ssb", "fbar"), strict=True):
        rows = last[(last["quantity"] == quantity) & last["scenario"].isin(scenarios)]
        for position, name in enumerate(estimators):
            own = rows[rows["estimator"] == name]
            y = np.arange(len(own)) + (position - (len(estimators) - 1) / 2) / (len(estimators) + 1.5)
            axis.hlines(y, 100 * own["p05"], 100 * own["p95"], color=colour(position), linewidth=1)
            axis.hlines(y, 100 * own["p25"], 100 * own["p75"], color=colour(position), linewidth=4)
            axis.plot(
                100 * own["p50"], y, "o", color=colour(position), markerfacecolor="white", markersize=4.5
            )
        axis.axvline(0, color="black", linewidth=0.6)
        axis.set_xlabel(f"Error in the last year's {NAMES[quantity]} (%)")
        axis.set_xlim(*_limits(rows))
    axes[0].set_yticks(range(len(scenarios)), [fill(name, 34) for name in scenarios])
    axes[0].set_ylim(len(scenarios) - 0.5, -0.5)
    _legend(figure, summary, axes[0].lines[: len(estimators)])
    return figure


@styled()
def effects(summary: StudySummary, measure: str) -> Figure:
    """The error in the last year's SSB against each factor, with bars of two Monte Carlo errors."""
    factors = list(islice(by_factor(summary, measure), MOST_FACTORS))
    columns = 2 if len(factors) in (2, 4) else 3
    size = (6.4 if len(factors) == 1 else 9.8 / columns, 3.2)
    figure, axes = panels(len(factors), columns, size=size, sharey=True)
    names, handles = list(dict.fromkeys(name for _, rows in factors for name in rows["estimator"])), {}
    for axis, (factor, rows) in zip(axes, factors, strict=True):
        levels = list(dict.fromkeys(rows["level"]))
        numeric = all(type(level) in (int, float) for level in levels)
        places = dict(zip(levels, levels if numeric else range(len(levels)), strict=True))
        for name, own in rows.assign(x=rows["level"].map(places)).sort_values("x").groupby("estimator"):
            position = names.index(name)
            handles[position] = axis.errorbar(
                *(own["x"], 100 * own["value"], 200 * own["mcse"]),
                color=colour(position),
                marker=_MARKERS[position % len(_MARKERS)],
                linestyle="-" if numeric else ":",
            )
        if numeric:
            axis.locator_params("x", nbins=5)
        else:
            axis.set_xticks(range(len(levels)), [fill(level_text(level), 12) for level in levels])
            axis.set_xlim(-0.4, len(levels) - 0.6)
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set_xlabel(fill(factor, 36))
    for axis in axes[::columns]:
        axis.set_ylabel(f"{MEASURES[measure]} in SSB (%)")
    labels = [summary.label(name) for name in names]
    lines = [handles[position] for position in range(len(names))]
    figure.legend(lines, labels, loc="outside upper center", ncols=_legend_columns(figure, labels))
    return figure


@styled()
def errors_by_year(summary: StudySummary) -> Figure:
    """The median error in SSB through time, with a band from the 5% to the 95% point."""
    scenarios = list(summary.scenarios)[:MOST_SCENARIOS]
    shown = summary.spread[(summary.spread["quantity"] == "ssb") & summary.spread["scenario"].isin(scenarios)]
    figure, axes = panels(len(scenarios), size=(3.4, 3.0) if len(scenarios) > 1 else (6.4, 3.0), sharey=True)
    for axis, scenario in zip(axes, scenarios, strict=True):
        for position, (_, own) in enumerate(
            shown[shown["scenario"] == scenario].groupby("estimator", sort=False)
        ):
            band = 100 * own["p05"], 100 * own["p95"]
            axis.fill_between(own["year"], *band, color=colour(position), alpha=0.15, linewidth=0)
            axis.plot(own["year"], 100 * own["p50"], color=colour(position))
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set(title=fill(scenario, 32), xlabel="Year", ylim=_limits(shown))
        axis.locator_params("x", nbins=5, integer=True)
    for axis in axes[::3]:
        axis.set_ylabel("Error in SSB (%)")
    _legend(figure, summary, axes[0].lines[: len(summary.estimators)])
    return figure


@styled()
def first_replicate(summary: StudySummary) -> Figure:
    """Estimates against the truth, as in the paper's Figures 3 to 5: a row for each scenario."""
    examples = summary.examples
    scenarios = examples["scenario"].unique()
    figure, axes = panels(len(scenarios) * len(_LABELS), len(_LABELS), size=(2.75, 2.2))
    handles = {}
    for row, scenario in zip(axes.reshape(len(scenarios), -1), scenarios, strict=True):
        for axis, (series, (x_label, y_label)) in zip(row, _LABELS.items(), strict=True):
            rows = examples[(examples["scenario"] == scenario) & (examples["series"] == series)]
            true = rows[rows["estimator"].isna()]
            handles["truth (catch: observed)"] = axis.plot(
                true["x"], true["value"], color="black", linewidth=1.8
            )[0]
            for position, name in enumerate(summary.estimators):
                if not (own := rows[rows["estimator"] == name]).empty:
                    line = axis.plot(own["x"], own["value"], color=colour(position), linewidth=1)[0]
                    handles[summary.label(name)] = line
            top = np.fmin(axis.get_ylim()[1], 3 * true["value"].max())  # one wild fit may not flatten it
            axis.set(xlabel=x_label, ylabel=y_label, ylim=(0, top if top > 0 else 1))
            axis.locator_params(nbins=4)
            axis.locator_params("x", integer=True)
        row[0].set_title(scenario, loc="left", y=1.08)
    _fixed_layout(figure, list(handles.values()), list(handles), titled=True)
    return figure


@styled()
def convergence(summary: StudySummary, estimator: str) -> Figure:
    """The inner iteration from a flat start, as in the paper's Figures 1 and 2."""
    own = summary.examples[summary.examples["estimator"] == estimator]
    figure, axes = panels(len(_ITERATED), len(_ITERATED), size=(2.75, 2.5))
    for axis, (series, label) in zip(axes, _ITERATED.items(), strict=True):
        for _, rows in own[own["series"] == f"convergence.{series}"].groupby("scenario", sort=False):
            axis.plot(rows["x"], rows["value"], linewidth=1)
        axis.set(xlabel="Iteration", ylabel=label)
        axis.locator_params(nbins=4)
    _log_loss(axes[0], own.loc[own["series"] == "convergence.loss", "value"])
    _fixed_layout(figure, axes[0].lines, list(own["scenario"].unique()), titled=False)
    return figure


def _fixed_layout(figure: Figure, lines: Sequence[Artist], labels: list[str], titled: bool) -> None:
    """Margins in inches, with a legend on top. Fitting them to so many panels would double the drawing."""
    columns = _legend_columns(figure, labels)
    top = 0.3 + 0.25 * titled + 0.24 * -(-len(labels) // columns)
    height = figure.get_figheight() + top
    figure.set_figheight(height)
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=0.125, right=0.99, bottom=0.55 / height, top=1 - top / height, wspace=0.75, hspace=0.65
    )
    figure.legend(lines, labels, loc="upper center", ncols=columns)


def _log_loss(axis: Axes, loss: pd.Series) -> None:
    """On exact data the loss falls to zero, so the axis stops six powers of ten below its top."""
    if (top := loss.max()) > 0:
        axis.set(yscale="log", ylim=(max(loss.min(), top * 1e-6) / 1.5, top * 1.5))
        plain_log_axis(axis.yaxis)
        axis.minorticks_off()


def _limits(spread: pd.DataFrame) -> tuple[float, float]:
    """Room for the bands, but one wild tail may not flatten everything else."""
    low, high = 100 * spread["p05"].min(), 100 * spread["p95"].max()
    high = np.fmin(high, np.clip(150 * spread["p75"].max(), 200, 1000))
    low, high = np.fmin(low, -1), np.fmax(high, 1)
    return low - 0.04 * (high - low), high + 0.04 * (high - low)


def _legend(figure: Figure, summary: StudySummary, lines: Sequence[Artist]) -> None:
    labels = [summary.label(name) for name in summary.estimators]
    figure.legend(lines, labels, loc="outside upper center", ncols=_legend_columns(figure, labels))


def _legend_columns(figure: Figure, labels: list[str]) -> int:
    return max(1, min(len(labels), int(figure.get_figwidth() * 11) // (max(map(len, labels)) + 8)))
