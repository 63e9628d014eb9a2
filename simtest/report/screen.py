"""A report in the terminal: a screenful, or with `--full` all of it."""

import re
from collections.abc import Iterable

from simtest.report.outline import Outline, counted, listed
from simtest.report.tables import Titled
from simtest.report.terminal import say, table_lines

_HEIGHT, _WIDTH = 45, 120  # fixed, so that a command prints the same wherever it is run
_MOST_ROWS = 28  # of the answer's table
_MOST_COUNTED = 20  # tables left out; a large grid has thousands, which take time to make
_LEAST_NOTES = 3  # however little room the doubts have left
_PARTICULARS = re.compile(r"'[^']*'|\d[\d.,-]*")


def print_report(
    outline: Outline, details: Iterable[Titled] = (), full: bool = False, closing: str = ""
) -> None:
    """Print the answer, every doubt, the tables of detail and the notes, and then where the files are.

    Unless `full`, notes take what is left of a screenful, and tables what the notes leave.
    """
    lines, left_out = [outline.answer], {"row": 0, "table": 0, "note": 0}
    if outline.table is not None:
        title, table = outline.table
        left_out["row"] = 0 if full else max(len(table) - _MOST_ROWS, 0)
        lines += table_lines(table.iloc[: len(table) - left_out["row"]], title)
    lines += _paragraph([f"{label}: {text}" for label, text in outline.labelled_doubts()])
    notes = outline.other_notes()
    notes = [f"Note: {note}" for note in (notes if full else merged(notes))]
    room = _HEIGHT - _rows([*lines, "", "what was left out", closing])
    while not full and len(notes) > _LEAST_NOTES and _rows(_paragraph(notes)) > room:
        notes.pop()
        left_out["note"] += 1
    room -= _rows(_paragraph(notes))
    for title, table in details:
        if full or (len(table) < room and _rows(table_lines(table, title)) <= room):
            lines += (shown := table_lines(table, title))
            room -= _rows(shown)
        else:
            left_out["table"] += 1
            if left_out["table"] == _MOST_COUNTED:
                break
    more = [
        "many more tables" if (noun, count) == ("table", _MOST_COUNTED) else counted(count, f"more {noun}")
        for noun, count in left_out.items()
        if count
    ]
    ending = [f"Add --full for {listed(more)}." if more else "", closing]
    for line in (*lines, *_paragraph(notes), *_paragraph([line for line in ending if line])):
        say(line)


def merged(notes: list[str]) -> list[str]:
    """Of three or more notes that differ only in names and numbers, the first stands for all."""
    alike: dict[str, list[str]] = {}
    for note in notes:
        alike.setdefault(_PARTICULARS.sub("", note), []).append(note)
    return [
        note
        for group in alike.values()
        for note in (group if len(group) < 3 else [f"{group[0]} (And {len(group) - 1} like it: see --full.)"])
    ]


def _paragraph(lines: list[str]) -> list[str]:
    return ["", *lines] if lines else []


def _rows(lines: Iterable[str]) -> int:
    """How many rows of the screen the lines take, once the terminal has folded them."""
    return sum(max(-(-len(line) // _WIDTH), 1) for line in "\n".join(lines).splitlines())
