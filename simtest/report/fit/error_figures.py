"""Figures of how well a fit's parameters are known."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from simtest.diagnostics.bootstrap import Bootstrap
from simtest.report.figures import panels
from simtest.report.fit.figures import add_legend, line_style, whole_ticks


def pattern_figure(result: Bootstrap) -> Figure:
    """Selectivity, for each of its periods, and effort, with their intervals."""
    figure, axes = panels(2, size=(4.9, 2.8))
    named: dict[str, Artist] = {}
    for plot, label, table in zip(
        axes, ("Selectivity", "Effort"), (result.selectivity, result.effort), strict=True
    ):
        periods: dict[str, pd.DataFrame] = {"": table}
        if table.index.nlevels > 1:
            periods = {f"from {year}": rows.droplevel(0) for year, rows in table.groupby(level=0)}
        for position, (name, rows) in enumerate(periods.items()):
            style = line_style(position)
            (line,) = plot.plot(rows["estimate"], **style)
            plot.fill_between(
                rows.index, rows["lower"], rows["upper"], color=style["color"], alpha=0.25, lw=0
            )
            named |= {name: line} if len(periods) > 1 else {}
        top = table["estimate"].max()
        plot.set_ylim(0, min(plot.get_ylim()[1], 3 * top) if 0 < top < 1e300 else 1)
        plot.set(xlabel=str(table.index.names[-1]).capitalize(), ylabel=label)
        whole_ticks(plot.xaxis)
    add_legend(figure, named)
    return figure
