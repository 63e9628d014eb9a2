"""An experiment of worked examples, as `simtest run` carries it out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from simtest.errors import InputError
from simtest.files.output import Content, Output
from simtest.files.tables import csv_text
from simtest.papers.worked_examples import recompute
from simtest.report.terminal import print_table, say
from simtest.settings import Settings


class _Experiment(Settings):
    worked_examples: Literal["lassen-medley"]
    name: str = "worked examples"
    description: str = ""


def run_examples(settings: Mapping[str, Any], folder: Path, report: bool) -> None:
    """Print the tables, and write `examples.csv`, `verdicts.csv` and, if asked, `report.html`."""
    experiment = _Experiment(**settings)
    if (folder / "manifest.json").exists():
        raise InputError(f"{folder} holds a study. Choose another folder with --out.")
    output = Output(folder, "worked examples")
    output.check(["examples.csv", "verdicts.csv", *["report.html"] * report])
    values, verdicts = recompute()
    files: dict[str, Content] = {
        "examples.csv": csv_text(values, digits=6),
        "verdicts.csv": pd.DataFrame(verdicts.items(), columns=["table", "verdict"]),
    }
    tables = {str(name): rows.drop(columns="table") for name, rows in values.groupby("table", sort=False)}
    if report:
        files["report.html"] = _page(experiment, tables, verdicts)
    output.replace(files)
    for name, rows in tables.items():
        print_table(_digest(rows), f"{name}. {verdicts[name]}")
    say(f"\nEvery value is in {folder / 'examples.csv'}")


def _digest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each single number, and the first and last of each longer quantity."""
    kind = rows["quantity"].str.partition(",")[0]
    return rows[~kind.duplicated() | ~kind.duplicated(keep="last")]


def _page(experiment: _Experiment, tables: dict[str, pd.DataFrame], verdicts: dict[str, str]) -> str:
    from simtest.report.page import Page

    page = Page(experiment.name)
    page.text(experiment.description)
    for name, rows in tables.items():
        page.heading(name)
        page.text(verdicts[name])
        page.table(rows, "Printed and recomputed values", folded=len(rows) > 15)
    return page.html()
