"""An experiment of worked examples, as `simtest run` carries it out."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from simtest.errors import InputError
from simtest.files.output import Content, Output
from simtest.files.tables import csv_text
from simtest.papers.worked_examples import recompute
from simtest.report.names import page_files
from simtest.report.outline import Outline
from simtest.report.screen import print_report
from simtest.report.tables import Titled
from simtest.settings import Settings

if TYPE_CHECKING:
    from simtest.report.page import Page


class _Experiment(Settings):
    worked_examples: Literal["lassen-medley"]
    name: str = "worked examples"
    description: str = ""


def run_examples(settings: Mapping[str, Any], folder: Path, report: bool, full: bool = False) -> None:
    """Print the verdicts, and write `examples.csv`, `verdicts.csv` and, if asked, `report.html`."""
    experiment = _Experiment(**settings)
    if (folder / "manifest.json").exists():
        raise InputError(f"{folder} holds a study. Choose another folder with --out.")
    output = Output(folder, "worked examples")
    output.check(["examples.csv", "verdicts.csv", *page_files() * report])
    values, verdicts = recompute()
    findings = pd.DataFrame(verdicts.items(), columns=["table", "verdict"])
    files: dict[str, Content] = {"examples.csv": csv_text(values, digits=6), "verdicts.csv": findings}
    tables = {str(name): rows.drop(columns="table") for name, rows in values.groupby("table", sort=False)}
    answer = _answer(verdicts)
    if report:
        files |= _page(experiment, answer, tables, verdicts).files()
    output.replace(files)
    details = [Titled(name, _digest(rows)) for name, rows in tables.items()]
    outline = Outline(answer, notes=[f"{name}. {verdict}" for name, verdict in verdicts.items()])
    print_report(outline, details, full, f"Every value is in {folder / 'examples.csv'}")


def _answer(verdicts: dict[str, str]) -> str:
    missed = [name for name, verdict in verdicts.items() if verdict.startswith("Not reproduced")]
    answer = f"{len(verdicts)} of the manual's tables and figures were computed again."
    return f"{answer} These could not be reproduced: {'; '.join(missed)}." if missed else answer


def _digest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each single number, and the first and last of each longer quantity."""
    kind = rows["quantity"].str.partition(",")[0]
    return rows[~kind.duplicated() | ~kind.duplicated(keep="last")]


def _page(
    experiment: _Experiment, answer: str, tables: dict[str, pd.DataFrame], verdicts: dict[str, str]
) -> "Page":
    from simtest.report.page import Page

    page = Page(experiment.name, Outline(answer), experiment.description)
    for name, rows in tables.items():
        page.heading(name)
        page.text(verdicts[name])
        page.table(rows, f"{name}: printed and recomputed values", folded=len(rows) > 15)
    return page
