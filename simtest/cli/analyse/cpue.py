"""`simtest analyse cpue`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.analyse.shared import deliver, settings_and_flags
from simtest.cli.options import Full, Out, Set

if TYPE_CHECKING:
    import pandas as pd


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
    full: Full = False,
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
    deliver(out, "standardisation", tables, [*found.notes, *ages * bool(index.ages)], _answer(table), full)


def _answer(table: "pd.DataFrame") -> str:
    """The trend, beside that of the raw catch rates."""
    from simtest.errors import spans

    usable = table[(table["index"] > 0) & (table["raw"] > 0)]
    if "age" in table or len(usable) < 2:
        ages = f" at ages {spans(table['age'].unique())}" if "age" in table else ""
        return f"The catch rates give an index{ages} in {spans(table['year'].unique())}."
    index, raw = (usable[name].iloc[-1] / usable[name].iloc[0] - 1 for name in ("index", "raw"))
    return (
        f"From year {usable['year'].iloc[0]} to {usable['year'].iloc[-1]} the index changes by "
        f"{index:+z.0%}, and the raw catch rate by {raw:+z.0%}."
    )
