"""`simtest analyse ages`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.analyse.shared import Lengths, deliver, settings_and_flags
from simtest.cli.options import Full, Out, Seed, Set, parse_range
from simtest.errors import spans


def command(
    lengths: Lengths,
    *,
    out: Out,
    aged: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Records of year, length, age and any count.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="key (the default), inverse-key, growth, slicing or mixture."),
    ] = None,
    ages: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Older fish join the last.")] = None,
    totals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The catch in numbers by year, to raise lengths to.")
    ] = None,
    measured: Annotated[
        str | None, typer.Option(metavar="N|FILE", help="The fish measured a year, if lengths are raised.")
    ] = None,
    settings: Set = None,
    redraws: Annotated[
        int | None, typer.Option(metavar="N", help="Write N redraws for `fit --bootstrap-data`.")
    ] = None,
    seed: Seed = 1,
    full: Full = False,
) -> None:
    """Turn catch at length into catch at age, with its variance."""
    from simtest.samples.lengths.aged_catch import convert_lengths

    given = settings_and_flags(
        settings,
        lengths=lengths,
        aged=aged,
        method=method,
        ages=parse_range(ages, "--ages"),
        totals=totals,
        measured=int(measured) if measured and measured.isdecimal() else measured,
    )
    found = convert_lengths(**given)
    last = found.catch.columns[-1]
    catch = found.catch.rename(columns={last: f"{last}+"}) if found.plus_group else found.catch
    tables = {"catch.csv": catch.reset_index(), "variance.csv": found.variance.reset_index()}
    if found.components is not None:
        tables["components.csv"] = found.components.reset_index()
    if redraws is not None:
        tables["redraws.csv"] = found.redraws(redraws, seed)
    years = found.catch.dropna(how="all").index
    answer = (
        f"The {found.settings.method} method gives the catch at ages {spans(found.catch.columns)}"
        f"{'+' * found.plus_group} in {spans(years) if len(years) else 'no year'}."
    )
    deliver(out, "conversion", tables, found.notes, answer, full)
