"""Printing. Users' names are shown as plain text: never as markup, and never as terminal codes."""

import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def without_controls(text: str) -> str:
    """Text with its control characters, other than line ends, written as escapes."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def printable(text: str) -> str:
    """Text with its control characters, and any that the terminal cannot encode, written as escapes."""
    encoding = sys.stdout.encoding or "utf-8"
    return without_controls(text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line."""
    print(printable(text))


def progress_console(wanted: bool = True) -> "Console":
    """Where progress bars go. It is silent unless there is a terminal."""
    from rich.console import Console

    console = Console(stderr=True)
    console.quiet = not (wanted and console.is_terminal)
    return console


def cell_text(value: object) -> str:
    """A table cell: a number to four significant digits, and a dash for a missing one."""
    if isinstance(value, float):
        return "-" if value != value else f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    return "-" if value is None else str(value)


def rounded(value: float) -> str:
    """A number for a sentence, to three significant digits."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else cell_text(value)


def holds_words(cells: Iterable[str]) -> bool:
    """Whether a column is set to the left. Figures are set to the right."""
    return any(re.match(r"[^-+\d]", cell) for cell in cells)


def table_lines(table: "pd.DataFrame", title: str = "") -> list[str]:
    """A blank line, the title, and the columns. No cell is cut short, however narrow the terminal."""
    from rich.cells import cell_len

    columns = []
    for position, name in enumerate(table.columns):
        cells = [printable(cell_text(value)) for value in (str(name), *table.iloc[:, position])]
        width, words = max(map(cell_len, cells)), holds_words(cells[1:])
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        padded = [cell + gap if words else gap + cell for cell, gap in zip(cells, gaps, strict=True)]
        columns.append([padded[0], "-" * width, *padded[1:]])
    return ["", *[title] * bool(title), *("  ".join(row).rstrip() for row in zip(*columns, strict=True))]


def print_table(table: "pd.DataFrame", title: str = "") -> None:
    """Print the columns of a table, not its index."""
    say("\n".join(table_lines(table, title)))
