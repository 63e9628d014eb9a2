"""What a study's report says of its worlds themselves: the doubts about them, and their data."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import fill
from typing import TYPE_CHECKING

import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.summary import StudySummary
from simtest.report.names import BIOMASS
from simtest.report.outline import Outline, counted, listed
from simtest.report.terminal import rounded
from simtest.simulation.examination import BEYOND, BEYOND_KIND, BEYOND_REMEDY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simtest.report.page import Page

_MOST_NAMED = 3  # scenarios that share a doubt; more are counted
_MOST_DRAWN, _MOST_SERIES = 3, 9  # scenarios whose data are drawn, and series of each


def with_world_doubts(outline: Outline, summary: StudySummary) -> Outline:
    """The outline, led by any doubts about the worlds. Scenarios with the same kind of doubt share a line."""
    alike: dict[tuple[str, bool], dict[str, Doubt]] = {}
    for scenario, doubts in summary.world_doubts.items():
        for doubt in (*doubts, *_outgrown(summary, scenario)):
            alike.setdefault((doubt.kind, doubt.grave), {}).setdefault(scenario, doubt)
    if not alike:
        return outline
    told = []
    for found in alike.values():
        (scenario, first), *others = found.items()
        same = all(doubt == first for _, doubt in others)
        place = f"On {_named(list(found))}:" if same else f"On {scenario}:"
        also = "" if same else f" It is much the same on {_named([name for name, _ in others])}."
        told.append(replace(first, problem=f"{place} {first.problem}{also}"))
    grave = any(doubt.grave for doubt in told)
    leading = {kind: found for (kind, is_grave), found in alike.items() if is_grave == grave}
    names = _named([name for name in summary.scenarios if any(name in found for found in leading.values())])
    warning = (
        f"Do not believe the figures for {names}" if grave else f"There is doubt about the world of {names}"
    )
    answer = f"{warning} ({'; '.join(leading)}: see below). {outline.answer}"
    return outline._replace(answer=answer, doubts=[*told, *outline.doubts])


def _outgrown(summary: StudySummary, scenario: str) -> Iterator[Doubt]:
    """A procedure that fishes below Fmsy can take a real stock further than its examination foresaw."""
    rows, paths = summary.profiles, summary.trajectories
    if paths.empty or any(doubt.kind == BEYOND_KIND for doubt in summary.world_doubts[scenario]):
        return
    rows = rows[rows["scenario"] == scenario]
    seen = rows.loc[(rows["kind"] == "history") & (rows["quantity"] == "ssb"), "p50"].max()
    paths = paths[(paths["scenario"] == scenario) & (paths["quantity"] == "ssb")]
    highest = paths.groupby("procedure", sort=False)["p50"].max()
    if rows["real"].notna().any() and not (far := highest[highest > BEYOND * seen]).empty:
        problem = (
            f"Under {_named(list(far.index), 'procedure')}, the median SSB reaches {rounded(far.max())}, or "
            f"{far.max() / seen:.1f} times the highest in the stock's history."
        )
        yield Doubt(BEYOND_KIND, problem, BEYOND_REMEDY)


def add_data_sections(page: "Page", summary: StudySummary, most: int = _MOST_DRAWN) -> None:
    """Simulated data beside the real, for the first scenarios that are conditioned on a real stock."""
    rows = summary.profiles[summary.profiles["kind"] != "history"]
    shown: list[pd.DataFrame] = []
    for scenario, own in rows.groupby("scenario", sort=False):
        fished = own["year"] <= own.loc[own["kind"] == "catch", "year"].max()
        values = own[fished].drop(columns="scenario").reset_index(drop=True)
        if len(shown) == most or own["first"].equals(own["real"]) or any(map(values.equals, shown)):
            continue
        if not shown:
            page.heading("Do the simulated data look like the real?")
        shown.append(values)
        caption = (
            f"{scenario}: the catch in weight, and each index summed over its ages. Dots are the real data, "
            "the line is the first replicate, and the band holds 90% of the replicates. Unless the scenario "
            "misreports on purpose, about nine dots in ten should lie in the band."
        )
        if (count := own.groupby(["kind", "quantity"]).ngroups) > _MOST_SERIES:
            caption += f" Only the first {_MOST_SERIES} of {count} series are drawn."
        page.figure(f"simulated-data-{len(shown)}", _data_figure(own), caption)


def _data_figure(rows: pd.DataFrame) -> "Figure":
    from simtest.report.figures import colour, panels, styled

    series = list(rows.groupby(["kind", "quantity"], sort=False))[:_MOST_SERIES]
    with styled():
        figure, axes = panels(len(series), size=(3.4, 2.4))
        for axis, ((kind, name), own) in zip(axes, series, strict=True):
            own = own.dropna(subset="p50")
            axis.fill_between(own["year"], own["p05"], own["p95"], color=colour(0), alpha=0.2, linewidth=0)
            axis.plot(own["year"], own["first"], color=colour(0), linewidth=0.9)
            axis.plot(own["year"], own["real"], "o", color="black", markersize=2.5)
            label = f"Catch\n({BIOMASS})" if kind == "catch" else "Index"
            axis.set(title=fill(str(name), 32), xlabel="Year", ylabel=label, ylim=(0, None))
            axis.locator_params(axis="x", integer=True, nbins=4)
    return figure


def _named(names: list[str], noun: str = "scenario") -> str:
    return listed(names) if len(names) <= _MOST_NAMED else counted(len(names), noun)
