"""What the subcommands of `simtest analyse` share."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.options import parse_settings
from simtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Lengths = Annotated[
    Path,
    typer.Argument(help="Numbers by year (down) and lower class edge, or records of year, length and count."),
]


def settings_and_flags(assignments: list[str] | None, **flags: object) -> dict[str, Any]:
    """The `--set` values, and the flags that were given."""
    settings, given = (
        parse_settings(assignments),
        {name: one for name, one in flags.items() if one is not None},
    )
    if both := settings.keys() & given.keys():
        raise InputError(f"{min(both)} is given twice: with --set, and as an argument of its own.")
    return settings | given


def deliver(
    out: Path, kind: str, tables: Mapping[str, "pd.DataFrame"], notes: Iterable[str], lead: Iterable[str] = ()
) -> None:
    """Write the tables and the notes. Print the first table, and then any `lead` and the notes."""
    from simtest.files.output import Content, Output
    from simtest.report.terminal import print_table, say

    lines = [*lead, *(f"Note: {note}" for note in notes)]
    files: dict[str, Content] = dict(tables)
    if lines:
        files[f"{kind}.txt"] = "\n".join(lines) + "\n"
    Output(out, kind).replace(files)
    print_table(next(iter(tables.values())))
    say("\n".join(["", *lines, f"Wrote {', '.join(files)} to {out}."]))
