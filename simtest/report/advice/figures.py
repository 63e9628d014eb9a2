"""The figures of one stock's advice."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simtest.advice.advice import Advice
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.report.figures import colour, panels, styled
from simtest.report.names import BIOMASS, NUMBERS

LABELS = {"ssb": "SSB", "fbar": "Fbar", "catch": "Catch", "recruits": "Recruits"}
_AXES = {
    "ssb": f"SSB ({BIOMASS})",
    "fbar": "Fbar (per year)",
    "catch": f"Catch ({BIOMASS})",
    "recruits": f"Recruits ({NUMBERS})",
}
_RUNS = {"error": "constant F", "rule": "F cut below Btrigger", "exact": "constant F, no advice error"}
_DASHES = ("--", ":", "-.")
_MARKED = {"ssb": ("Blim", "Btrigger"), "fbar": ("Fmsy", "Flim")}


def fan(axis: Axes, rows: pd.DataFrame, position: int, bands: tuple[tuple[str, str], ...]) -> None:
    """A median by year, within bands between some of its percentiles."""
    for low, high in bands:
        axis.fill_between(
            rows["year"], rows[low], rows[high], color=colour(position), alpha=0.13, linewidth=0
        )
    axis.plot(rows["year"], rows["p50"], color=colour(position), marker="o" * (len(rows) == 1))
    axis.locator_params(axis="x", integer=True, nbins=6)


def _mark(axis: Axes, advice: Advice, names: Iterable[str], upright: bool = False) -> None:
    """A line for each reference point that exists."""
    draw = axis.axvline if upright else axis.axhline
    lines = [
        draw(value, color="black", linewidth=0.8, linestyle=dashes, label=name)
        for name, dashes in zip(names, _DASHES, strict=False)
        if np.isfinite(value := advice.reference_point(name))
    ]
    if lines:
        axis.legend(handles=lines)


@styled()
def history(advice: Advice) -> Figure:
    """Catch, recruits, Fbar and SSB, against their reference points."""
    stock = advice.fit.stock
    table = advice.fit.summary.assign(catch=(stock.catch * stock.catch_weight).sum(axis=1, min_count=1))
    figure, axes = panels(4, columns=2, size=(4.4, 2.3))
    for axis, name in zip(axes, ("catch", "recruits", "fbar", "ssb"), strict=True):
        (axis.plot if name in _MARKED else axis.bar)(table.index, table[name])
        _mark(axis, advice, _MARKED.get(name, ()))
        axis.set(title=_AXES[name], ylim=(0, None))
        axis.locator_params(axis="x", integer=True, nbins=6)
    return figure


@styled()
def equilibrium(advice: Advice) -> Figure:
    """Yield and SSB against Fbar, per recruit and with the stock-recruit curve."""
    marks = {
        "yield_per_recruit": ("Yield per recruit", "F0.1", "Fmax"),
        "ssb_per_recruit": ("SSB per recruit", "F40%", "Fmed"),
        "catch": (f"Lasting yield ({BIOMASS})", "Fmsy", "Fcrash"),
        "ssb": (f"Lasting SSB ({BIOMASS})", "Fmsy", "Flim"),
    }
    shown = [advice.reference_point(name) for _, *names in marks.values() for name in names]
    table = advice.equilibrium(np.linspace(0, 1.15 * np.nanmax([*shown, advice.status_quo, 0.5]), 200))
    figure, axes = panels(4, columns=2, size=(4.4, 2.3))
    for axis, (column, (title, *names)) in zip(axes, marks.items(), strict=True):
        axis.plot(table["fbar"], table[column])
        _mark(axis, advice, names, upright=True)
        axis.set(title=title, xlabel="Fbar", xlim=(0, None), ylim=(0, None))
    return figure


@styled()
def stochastic(advice: Advice) -> Figure:
    """Yield and risk against the target F, in the runs behind the stochastic reference points."""
    runs = dict(list(advice.stochastic.runs.groupby("run")))
    figure, (left, right) = panels(2, columns=2, size=(4.4, 2.8))
    table = runs["error"]
    left.fill_between(table["fbar"], table["yield_p05"], table["yield_p95"], alpha=0.13, linewidth=0)
    left.plot(table["fbar"], table["yield_p50"])
    _mark(left, advice, ("Fmsy_stochastic", "Fmsy_lower", "Fmsy_upper"), upright=True)
    # The futures of a curve that barely levels off would flatten the median.
    top = min(table["yield_p95"].max(), 3 * table["yield_p50"].max())
    left.set(title=f"Yield ({BIOMASS})", xlabel="Target Fbar", xlim=(0, None), ylim=(0, 1.05 * top or None))
    lines = [
        right.plot(runs[run]["fbar"], 100 * runs[run]["risk"], label=name)[0] for run, name in _RUNS.items()
    ]
    _mark(right, advice, ("Fp05", "Flim_stochastic"), upright=True)
    right.set(title="Years below Blim (%)", xlabel="Target Fbar", xlim=(0, None), ylim=(0, 101))
    figure.legend(handles=lines, loc="outside lower right", ncols=len(lines))
    return figure


@styled()
def stock_recruit(advice: Advice) -> Figure:
    """The year classes and every fitted curve. The one in use is bold."""
    pairs = advice.recruitment
    figure, (axis,) = panels(1, size=(7.0, 3.4))
    age = np.linspace(0.35, 1, len(pairs))
    axis.scatter(pairs["ssb"], pairs["recruits"], c=age, cmap="Greys", vmin=0, vmax=1, s=14, zorder=3)
    ssb = np.linspace(0, 1.1 * np.nanmax(pairs["ssb"].to_numpy(), initial=0.0), 200)
    for row in advice.curves.dropna(subset="a").itertuples():
        recruits = StockRecruit(row.curve, row.a, row.b, row.c).recruits(ssb)
        axis.plot(ssb, recruits, label=row.curve, linewidth=2.6 if row.curve == advice.settings.curve else 1)
    if axis.lines:
        figure.legend(loc="outside right center")
    axis.set(xlabel=_AXES["ssb"], ylabel=_AXES["recruits"], xlim=(0, None), ylim=(0, None))
    axis.locator_params(axis="x", nbins=5)
    return figure


@styled()
def medium_term(advice: Advice, projections: dict[str, pd.DataFrame]) -> Figure:
    """SSB, catch and Fbar under each rule."""
    figure, axes = panels(3, size=(3.0, 2.8))
    for axis, name in zip(axes, ("ssb", "catch", "fbar"), strict=True):
        for position, table in enumerate(projections.values()):
            fan(axis, table[table["quantity"] == name], position, (("p05", "p95"), ("p25", "p75")))
        _mark(axis, advice, _MARKED.get(name, ()))
        axis.set(title=_AXES[name], ylim=(0, None))
    figure.legend(list(axes[1].lines), list(projections), loc="outside lower center", ncols=2)
    return figure
