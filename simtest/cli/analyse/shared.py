"""What the subcommands of `simtest analyse` share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.options import parse_settings
from simtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simtest.estimators.doubts.doubt import Doubt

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
    out: Path,
    kind: str,
    tables: Mapping[str, "pd.DataFrame"],
    notes: Iterable[str],
    answer: str,
    full: bool,
    doubts: Sequence["Doubt"] = (),
) -> None:
    """Write the tables and all that is said of them, and print that with the first table."""
    from simtest.files.output import Content, Output
    from simtest.report.outline import Outline
    from simtest.report.screen import print_report
    from simtest.report.tables import Titled

    outline = Outline(answer, Titled("", next(iter(tables.values()))), doubts, list(notes))
    said = [*outline.labelled_doubts(), *(("Note", note) for note in outline.other_notes())]
    files: dict[str, Content] = dict(tables)
    files[f"{kind}.txt"] = "\n".join([answer, *(f"{label}: {text}" for label, text in said)]) + "\n"
    Output(out, kind).replace(files)
    print_report(outline, full=full, closing=f"Wrote {', '.join(files)} to {out}.")
