"""Several fits side by side, in the terminal and on a page."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simtest.diagnostics.archive.comparison import Comparison
from simtest.files.output import Content
from simtest.report.figures import panels, styled
from simtest.report.fit.figures import add_legend, line_style, whole_ticks
from simtest.report.names import FigureOptions, unit_of
from simtest.report.outline import Outline, counted, listed
from simtest.report.page import Page
from simtest.report.tables import Titled, with_labels
from simtest.report.terminal import rounded

_FILES = ("comparison.csv", "different_settings.csv", "different_data.csv", "summaries.csv")
_QUANTITIES = {"ssb": "SSB", "fbar": "Mean F", "recruits": "Recruits", "tsb": "Total biomass"}
_LONGEST_SETTING = 40


def comparison_outline(result: Comparison) -> Outline:
    """How far apart the fits are, and in what they differ."""
    table = result.estimates
    shown = with_labels(table[["method", "status", *_QUANTITIES]].rename(columns=_QUANTITIES))
    for name in ("ssb", "fbar"):
        changes = ["-" if np.isnan(one) else f"{one:+z.1%}" for one in table[f"{name}_change"]]
        shown.insert(shown.columns.get_loc(_QUANTITIES[name]) + 1, "change", changes, allow_duplicates=True)
    doubts = [
        replace(doubt, problem=f"{name}: {doubt.problem}")
        for name, own in result.doubts.items()
        for doubt in own
    ]
    grave = [name for name, own in result.doubts.items() if any(doubt.grave for doubt in own)]
    warning = f"Do not believe {listed(grave)}: see the doubts. " if grave else ""
    title = f"Year {result.year}, the latest that the fits share. Changes are from {table.index[0]}."
    answer = f"{warning}{_spread(result)} {_differences(result)}"
    return Outline(answer, None if result.year is None else Titled(title, shown), doubts, result.notes)


def comparison_details(result: Comparison) -> Iterator[Titled]:
    """The settings and the data that differ."""
    if len(result.settings):
        short = result.settings.map(
            lambda text: text if len(text) <= _LONGEST_SETTING else f"{text[: _LONGEST_SETTING - 3]}..."
        )
        yield Titled("The settings that differ", with_labels(short))
    if len(result.data):
        alike = result.data.groupby(["fit", "difference"], sort=False)["data"].agg(_some).reset_index()
        yield Titled(
            f"How the data differ from those of {result.estimates.index[0]}", alike[list(result.data)]
        )


@styled()
def comparison_files(result: Comparison, options: FigureOptions) -> dict[str, Content]:
    """The tables, and the page with its files."""
    page = Page(f"{len(result.estimates)} fits compared", comparison_outline(result))
    bands = " Bands are the intervals that were stored with a fit." * bool(result.intervals)
    page.figure("comparison", _figure(result), f"Each fit's estimates, in the units of its data.{bands}")
    for title, table in comparison_details(result):
        page.table(table, title)
    estimates = with_labels(result.estimates).assign(year=result.year)
    tables = estimates, with_labels(result.settings), result.data, with_labels(result.summaries)
    return dict(zip(_FILES, tables, strict=True)) | page.files(options)


def _some(names: pd.Series) -> str:
    return listed([*names[:2], f"{len(names) - 2} more"] if len(names) > 3 else names)


def _spread(result: Comparison) -> str:
    ssb = result.estimates["ssb"].dropna()
    if len(ssb) < 2:
        return "The fits have no year's estimate in common."
    courses = [course.droplevel("fit") for _, course in result.summaries.groupby("fit")]
    if all(course.equals(courses[0]) for course in courses):
        return f"The fits agree exactly: in year {result.year}, SSB is {rounded(ssb.iloc[0])}."
    ends = [f"{rounded(ssb[name])} ({name})" for name in ssb.sort_values(kind="stable").index[[0, -1]]]
    return f"In year {result.year}, SSB runs from {ends[0]} to {ends[1]}."


def _differences(result: Comparison) -> str:
    count = len(result.settings.index.difference(["method"]))
    causes = ["the method"] * ("method" in result.settings.index) + [counted(count, "setting")] * bool(count)
    if len(result.data):
        return f"They differ in {listed([*causes, 'the data'])}."
    data = "it is not known whether the data differ" if result.unknown_data else "the data are the same"
    return f"They differ in {listed(causes)}; {data}." if causes else f"No setting differs, and {data}."


def _figure(result: Comparison) -> Figure:
    figure, axes = panels(4, columns=2, size=(4.9, 2.6))
    named = {}
    for plot, (quantity, words) in zip(axes, _QUANTITIES.items(), strict=True):
        for position, name in enumerate(result.estimates.index):
            style = line_style(position)
            (named[name],) = plot.plot(result.summaries.loc[name, quantity], **style)
            if name in result.intervals and quantity in result.intervals[name].index:
                band = result.intervals[name].loc[quantity]
                plot.fill_between(
                    band.index, band["lower"], band["upper"], color=style["color"], alpha=0.15, lw=0
                )
        top = result.summaries[quantity].max()  # an interval that the data do not close would squash the rest
        plot.set_ylim(0, min(plot.get_ylim()[1], 2 * top) if 0 < top < 1e300 else 1)
        plot.set(xlabel="Year", ylabel=f"{words}\n({unit_of(quantity)})")
        whole_ticks(plot.xaxis)
    add_legend(figure, named)
    return figure
