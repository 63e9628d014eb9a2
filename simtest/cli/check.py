"""simtest check"""

from collections import defaultdict
from typing import TYPE_CHECKING

from simtest.cli.options import Full, takes_stock
from simtest.errors import spans

if TYPE_CHECKING:
    import pandas as pd

    from simtest.data.index import Index
    from simtest.data.source import StockSource


@takes_stock
def command(source: "StockSource", *, full: Full = False) -> None:
    """Show what looks wrong in a stock's files, and what was read from them."""
    import pandas as pd

    from simtest.data.checks import likely_mistakes
    from simtest.data.formats.names import ACCEPTED, BIOLOGY, SPLIT
    from simtest.report.outline import Outline, counted, once
    from simtest.report.screen import print_report
    from simtest.report.tables import Titled

    stock, files, _ = source.reading()
    warnings = once(likely_mistakes(stock))
    verdict = f"{counted(len(warnings), 'thing')} may be wrong" if warnings else "Nothing looks wrong"
    answer = (
        f"{verdict} in the values.\n{stock.name or source.path}: "
        f"Years {spans(stock.years)}; ages {spans(stock.ages)}, the last "
        f"{'a plus group' if stock.plus_group else 'a true age'}; "
        f"Fbar over ages {spans(_ages(stock.fbar_ages))}.{' There are no indices.' * (not stock.indices)}"
    )
    answer += "\n- ".join(["\n\nWarnings", *warnings]) if warnings else ""
    answer += _account(files)  # in the answer, so that it is never held back for --full
    names = ("catch", *BIOLOGY, "landings", "effort", *SPLIT, *ACCEPTED)
    tables = {name: table for name in names if (table := getattr(stock, name)) is not None}
    tables |= {f"catch of {fleet}": table for fleet, table in stock.fleet_catches.items()}
    tables |= {f"effort of {fleet}": series for fleet, series in stock.fleet_efforts.items()}
    details = {
        "Tables": pd.DataFrame({"table": name, **_contents(table)} for name, table in tables.items()),
        "Indices": pd.DataFrame({"index": name, **_about(index)} for name, index in stock.indices.items()),
    }
    notes = list(stock.notes)
    if weighted := [name for name, index in stock.indices.items() if index.errors is not None]:
        notes.append(f"These indices have standard errors: {', '.join(weighted)}.")
    shown = [Titled(title, table) for title, table in details.items() if len(table)]
    print_report(Outline(answer, notes=[note for note in notes if note not in warnings]), shown, full)


def _account(files: dict[str, str]) -> str:
    """The files that are used share one paragraph, and the others a line for each reason."""
    used, left = [], defaultdict(list)
    for name, use in files.items():
        if use.startswith("not used"):
            left[use].append(name)
        else:
            used.append(f"{name}: {use}")
    lines = ["; ".join(used), *(f"{', '.join(names)}: {reason}" for reason, names in left.items())]
    return "\n- ".join(["\n\nFiles", *lines])


def _ages(ends: tuple[int, int]) -> range:
    return range(ends[0], ends[1] + 1)


def _contents(table: "pd.DataFrame | pd.Series") -> dict[str, object]:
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


def _about(index: "Index") -> dict[str, object]:
    covered = spans(_ages(index.ages)) if index.ages else "all"
    return {
        "of": index.kind,
        "ages": spans(index.values.columns) + "+" * index.plus_group if index.kind == "numbers" else covered,
        "timing": "{:g}-{:g}".format(*index.timing),
        **_contents(index.values),
    }
