"""`simtest analyse jones`."""

from typing import Annotated

import typer

from simtest.cli.analyse.shared import Lengths, deliver, settings_and_flags
from simtest.cli.options import Full, Out, Set


def command(
    lengths: Lengths,
    *,
    linf: Annotated[float, typer.Option(metavar="LENGTH", help="The growth curve's Linf.")],
    k: Annotated[float, typer.Option(metavar="RATE", help="The growth curve's k, per year.")],
    natural_mortality: Annotated[float, typer.Option(metavar="M", help="M, per year.")],
    out: Out,
    settings: Set = None,
    full: Full = False,
) -> None:
    """Find numbers and F by length, by Jones's cohort analysis."""
    from simtest.report.terminal import rounded
    from simtest.samples.lengths.cohort_analysis import LengthCohortAnalysis

    given = settings_and_flags(settings, growth={"linf": linf, "k": k}, natural_mortality=natural_mortality)
    table = LengthCohortAnalysis(**given).fit(lengths)
    f = table["fishing_mortality"].fillna(0.0)
    answer = (
        f"Each year {rounded(table['numbers'].iloc[0])} fish reach the length {table.index[0]:g}. "
        f"F is highest, {rounded(f.max())}, in the class that starts at {f.idxmax():g}."
    )
    deliver(out, "jones", {"by_length.csv": table.reset_index()}, table.attrs["notes"], answer, full)
