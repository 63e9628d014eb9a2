"""`simtest analyse fleets`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.analyse.shared import deliver
from simtest.cli.options import Full, Out, Set, parse_settings, takes_stock
from simtest.errors import InputError

if TYPE_CHECKING:
    from simtest.data.source import StockSource


@takes_stock
def command(
    source: "StockSource",
    *,
    out: Out,
    observers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Records of year, fleet, each device, age, catch and effort."),
    ] = None,
    shares: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By year, each fleet's and each device's share of the effort."),
    ] = None,
    timing: Annotated[
        float, typer.Option(metavar="FRACTION", help="When in the year the observers were at sea.")
    ] = 0.5,
    settings: Set = None,
    full: Full = False,
) -> None:
    """Link F to the fleets' effort, and test how they differ.

    With --observers and --shares, fit the crosslinked model instead. For its settings, see `simtest list
    fleet-links` and `simtest list crosslinked`.
    """
    from simtest.estimators.registry import estimator_class
    from simtest.files.output import Output
    from simtest.report.tables import with_labels
    from simtest.report.terminal import rounded
    from simtest.samples.observers import with_observers

    if (observers is None) != (shares is None):
        raise InputError("the crosslinked model needs both --observers and --shares.")
    estimator = estimator_class("crosslinked" if observers else "fleet-links")(**parse_settings(settings))
    Output(out, "fleets").check(
        ["effects.csv" if observers else "anova.csv", "summary.csv", "n.csv", "f.csv"]
    )
    stock = source.read()
    fit = estimator.fit(with_observers(stock, observers, shares, timing) if observers and shares else stock)
    tables = fit.tables | {"summary": fit.summary, "n": fit.numbers, "f": fit.fishing_mortality}
    files = {f"{name}.csv": with_labels(table) for name, table in tables.items() if len(table)}
    answer, last = f"{estimator.method}: {fit.status} ({fit.reason}).", fit.summary.iloc[-1]
    if fit.status != "failed":
        answer += (
            f" In year {last.name}, SSB is {rounded(last['ssb'])} and mean F is {rounded(last['fbar'])}."
        )
    deliver(out, "fleets", files, [*fit.stock.notes, *fit.notes], answer, full, fit.doubts)
