"""simtest check"""

from typing import TYPE_CHECKING, Any

from simtest.cli.options import takes_stock
from simtest.errors import spans
from simtest.report.terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from simtest.data.index import Index
    from simtest.data.source import StockSource


@takes_stock
def command(source: "StockSource") -> None:
    """Show what was read from a stock's files, and what looks wrong."""
    import pandas as pd

    from simtest.data.checks import likely_mistakes
    from simtest.data.formats.names import ACCEPTED, BIOLOGY, SPLIT

    stock, files, _ = source.reading()
    say(stock.name or str(source.path))
    say(
        f"Years {spans(stock.years)}; ages {spans(stock.ages)}, the last "
        f"{'a plus group' if stock.plus_group else 'a true age'}; "
        f"Fbar over ages {spans(_ages(stock.fbar_ages))}."
    )
    say("\n- ".join(["\nFiles", *(f"{name}: {use}" for name, use in files.items())]))
    names = ("catch", *BIOLOGY, "landings", "effort", *SPLIT, *ACCEPTED)
    tables = {name: table for name in names if (table := getattr(stock, name)) is not None}
    tables |= {f"catch of {fleet}": table for fleet, table in stock.fleet_catches.items()}
    tables |= {f"effort of {fleet}": series for fleet, series in stock.fleet_efforts.items()}
    print_table(pd.DataFrame({"table": name, **_contents(table)} for name, table in tables.items()))
    if stock.indices:
        print_table(pd.DataFrame({"index": name, **_about(index)} for name, index in stock.indices.items()))
    else:
        say("\nThere are no indices.")
    if weighted := [name for name, index in stock.indices.items() if index.errors is not None]:
        say(f"\nThese indices have standard errors: {', '.join(weighted)}.")
    warnings = likely_mistakes(stock)
    for title, lines in (("Notes on reading", stock.notes), ("Warnings", warnings)):
        if lines:
            say("\n- ".join([f"\n{title}", *lines]))
    if not warnings:
        say("\nNothing looks wrong in the values.")


def _ages(ends: tuple[int, int]) -> range:
    return range(ends[0], ends[1] + 1)


def _contents(table: "pd.DataFrame | pd.Series") -> dict[str, Any]:
    import pandas as pd

    values = pd.Series(table.to_numpy().ravel())
    return {
        "years": spans(table.index),
        "least": values.min(),
        "median": values.median(),
        "most": values.max(),
        "zero": int((values == 0).sum()),
        "missing": int(values.isna().sum()),
    }


def _about(index: "Index") -> dict[str, Any]:
    covered = spans(_ages(index.ages)) if index.ages else "all"
    return {
        "of": index.kind,
        "ages": spans(index.values.columns) + "+" * index.plus_group if index.kind == "numbers" else covered,
        "timing": "{:g}-{:g}".format(*index.timing),
        **_contents(index.values),
    }
