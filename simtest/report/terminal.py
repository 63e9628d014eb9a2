"""Printing. Users' names are shown as plain text: never as markup, and never as terminal codes."""

import re
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text with its control characters, and any that the terminal cannot encode, written as escapes."""
    encoding = sys.stdout.encoding or "utf-8"
    escaped = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line."""
    print(printable(text))


def cell_text(value: object) -> str:
    """A table cell: a number to four significant digits, and a dash for a missing one."""
    if isinstance(value, float):
        return "-" if value != value else f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    return "-" if value is None else str(value)


def print_table(table: "pd.DataFrame", title: str = "") -> None:
    """Print the columns of a table, not its index. No cell is cut short, however narrow the terminal."""
    from rich.cells import cell_len

    columns = []
    for position, name in enumerate(table.columns):
        cells = [printable(cell_text(value)) for value in (str(name), *table.iloc[:, position])]
        width = max(map(cell_len, cells))
        words = any(re.match(r"[^-+\d]", cell) for cell in cells[1:])
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        padded = [cell + gap if words else gap + cell for cell, gap in zip(cells, gaps, strict=True)]
        columns.append([padded[0], "-" * width, *padded[1:]])
    say(f"\n{title}" if title else "")
    print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))
