"""`simtest analyse cpue`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.analyse.shared import deliver, settings_and_flags
from simtest.cli.options import Out, Set


def command(
    records: Annotated[Path, typer.Argument(help="Records of year, catch, effort and the factors.")],
    *,
    out: Out,
    factors: Annotated[
        list[str] | None,
        typer.Option(
            "--factor", metavar="NAME", help="A column that affects the catch rate. May be repeated."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="auto (the default), lognormal, poisson, delta or raw.")
    ] = None,
    settings: Set = None,
) -> None:
    """Standardise catch rates into an index, with standard errors."""
    from simtest.samples.cpue.index import fit_cpue

    found = fit_cpue(**settings_and_flags(settings, records=records, factors=factors or None, model=model))
    index, table = found.index, found.table.reset_index()
    # In this layout, a stock's folder reads it as an index.
    survey = table.filter(["year", "age"]).assign(value=table["index"])
    if index.errors is not None:
        survey["log_se"] = table["error"]
    survey = survey.assign(kind=index.kind, start=index.timing[0], end=index.timing[1])
    tables = {"by_year.csv": table, "explained.csv": found.explained.reset_index(), "survey_cpue.csv": survey}
    ages = [f"survey_cpue.csv cannot hold the ages {index.ages}: give them in the stock's simtest.json."]
    deliver(out, "standardisation", tables, [*found.notes, *ages * bool(index.ages)])
