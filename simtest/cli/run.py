"""simtest run"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.options import AllowCode, Full, Jobs
from simtest.errors import InputError

if TYPE_CHECKING:
    from simtest.study.results import Results
    from simtest.study.study import Study

StudyFile = Annotated[
    str, typer.Argument(help="A TOML file, or the name of an experiment: see `simtest list`.")
]
StudyOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder to write; by default one under out/.")
]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="Instead of the file's.")]
OwnSeed = Annotated[int | None, typer.Option(metavar="S", help="Instead of the file's.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Report = Annotated[bool, typer.Option(help="Whether to draw report.html.")]
OwnStock = Annotated[
    Path | None, typer.Option(metavar="PATH", help="The stock's files, instead of each scenario's `path`.")
]


def command(
    study: StudyFile,
    out: StudyOut = None,
    replicates: Replicates = None,
    seed: OwnSeed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
    allow_code: AllowCode = False,
    full: Full = False,
    stock: OwnStock = None,
) -> None:
    """Run, resume or extend a study, and print what it comes to."""
    from simtest.study.experiments import find_study
    from simtest.study.study import read_toml

    out = out or default_folder(study)
    if "worked_examples" in (settings := read_toml(find_study(study))):
        from simtest.papers.worked_examples.run import run_examples

        run_examples(settings, out, report, full)
        return
    specification = read_study(study, allow_code, replicates, seed, stock)
    with resumable():
        results = specification.run(out, jobs, scheduler=scheduler, report=report)
    show(results, report, full)


def default_folder(study: str, ending: str = "") -> Path:
    """From the file's name, not the study's: what is written inside a file never becomes a path."""
    from simtest.study.experiments import find_study

    return Path("out", re.sub(r"^\.+", "_", find_study(study).stem) + ending)


def read_study(
    study: str, allow_code: bool, replicates: int | None, seed: int | None, stock: Path | None
) -> "Study":
    """A study file, as the flags change it."""
    from simtest.study.experiments import find_study
    from simtest.study.study import Study, read_toml

    changes: dict[str, object] = {
        key: value for key, value in {"replicates": replicates, "seed": seed}.items() if value is not None
    }
    if stock is not None:
        changes["scenarios"] = _with_stock(read_toml(find_study(study)).get("scenarios"), stock)
    return Study.from_toml(study, allow_code, **changes)


@contextmanager
def resumable() -> Iterator[None]:
    """Answer Ctrl-C with how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        print("simtest: stopped. Run the same command to go on from here.", file=sys.stderr)
        raise typer.Exit(130) from None


def _with_stock(scenarios: object, stock: Path) -> dict[str, object]:
    tables = scenarios if isinstance(scenarios, dict) else {}
    changed = {
        name: table | {"path": stock.expanduser().absolute()}
        for name, table in tables.items()
        if isinstance(table, dict) and "path" in table
    }
    if not changed:
        raise InputError("--stock has nothing to replace: no scenario of this study has a `path`.")
    return tables | changed


def show(results: "Results", page: bool = True, full: bool = False) -> None:
    """Print a study's report, and where its files are."""
    from simtest.report.names import PAGE
    from simtest.report.screen import print_report
    from simtest.report.study.outline import study_details, study_outline

    outline = study_outline(results._summary)
    closing = f"All tables are in {results.folder}" + f"; open {results.folder / PAGE}" * page
    print_report(outline, study_details(results._summary, outline), full, closing)
