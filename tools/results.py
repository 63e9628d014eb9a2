"""Regenerate results/: `python -m tools.results [EXPERIMENT]...`, all but the costly ones by default."""

import shutil
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import pandas as pd

from simtest.files.tables import csv_text
from simtest.performance.summary import StudySummary
from simtest.report.figures import render
from simtest.report.study import tables as study_tables
from simtest.report.study.doubts import doubt_tables
from simtest.report.study.outline import study_outline
from simtest.report.study.page import study_page
from simtest.report.study.paper_tables import published_tables
from simtest.study.experiments import shipped_experiments
from simtest.study.study import Study, read_toml
from tools.markdown import markdown_table

RESULTS = Path(__file__).resolve().parents[1] / "results"
# A few of each, to keep the repository small. A study's own folder has everything.
QUANTITIES = ("ssb", "fbar", "natural_mortality", "catch_at_age", "index")
FIGURES = ("final-errors", "errors-by-year")
ON_REAL_DATA = ("tools.li_published", "tools.real_stock_figure")  # each skips without ../shared
COSTLY = {"wknsmse-cod": "tools.wknsmse_cod"}  # run only when named, by these modules


def regenerate(name: str) -> None:
    """Run one experiment, and replace the tables and figures in its folder."""
    if name in COSTLY:
        import_module(COSTLY[name]).main()
        return
    folder, file = RESULTS / name, shipped_experiments()[name]
    folder.mkdir(parents=True, exist_ok=True)
    if "worked_examples" in (settings := read_toml(file)):
        from simtest.papers.worked_examples.run import run_examples

        with tempfile.TemporaryDirectory() as scratch:
            run_examples(settings, Path(scratch), report=False)
            for table in Path(scratch).glob("*.csv"):
                shutil.copyfile(table, folder / table.name)
        return
    with tempfile.TemporaryDirectory() as scratch:
        summary = Study.from_toml(file).run(scratch, report=False)._summary
    if not summary.doubts.empty:  # such an experiment is about the doubts, not the methods
        _write(summary.doubts[summary.doubts["kind"] == "any"], folder / "doubts.csv")
        shown = [f"{title}\n\n{markdown_table(table)}" for title, table in doubt_tables(summary)]
        (folder / "tables.md").write_text("\n\n".join([_heading(summary), *shown]) + "\n", encoding="utf-8")
        return
    if summary.estimators:
        _write(
            summary.performance[summary.performance["quantity"].isin(QUANTITIES)], folder / "performance.csv"
        )
        _write(summary.status, folder / "status.csv")
        (folder / "tables.md").write_text(_tables(summary), encoding="utf-8")
    if "published" in summary.discrepancy:
        rows = summary.discrepancy
        _write(rows[rows["published"].notna() | (rows["age"] == "all")], folder / "discrepancy.csv")
    if summary.procedures:
        _write(summary.management, folder / "management.csv")
    if name == "reykjavik":
        import_module("tools.reykjavik_causes").main()
    figures = study_page(summary).figures
    for figure in FIGURES if summary.estimators else figures:
        (folder / f"{figure}.png").write_bytes(render(figures[figure], "png", dpi=100))


def _write(table: pd.DataFrame, path: Path) -> None:
    """Rounded far below the Monte Carlo error, so that another CPU's last bits do not show."""
    numbers = table.select_dtypes(float)
    path.write_bytes(csv_text(table.assign(**(numbers.round(4) + 0.0)), digits=5).encode())


def _heading(summary: StudySummary) -> str:
    size = f"{summary.replicates:,} replicates, seed {summary.seed}"
    return f"# {summary.name}: tables\n\n{size}. Made by `make results`."


def _tables(summary: StudySummary) -> str:
    endings = study_tables.endings(summary)
    outline = study_outline(summary)
    leading = [outline.table] if summary.descriptions and outline.table else []
    shown = [
        *leading,
        *(study_tables.headline(summary, period) for period in ("terminal", "all")),
        *study_tables.diagnostics(summary),
        *study_tables.mortality(summary),
        *study_tables.samples(summary),
        endings._replace(table=endings.table.drop(columns="ms per fit")),
        *([] if summary.differences.empty else [study_tables.paired(summary)]),
        *published_tables(summary),
    ]
    parts = [
        _heading(summary),
        *study_tables.study_notes(summary),
        *(f"{title}\n\n{markdown_table(table)}" for title, table in shown),
    ]
    return "\n\n".join(parts) + "\n"


def main(names: list[str]) -> None:
    """Regenerate the named experiments, or all that are not costly."""
    for name in names or [name for name in shipped_experiments() if name not in COSTLY]:
        start = time.perf_counter()
        regenerate(name)
        print(f"{name}: {time.perf_counter() - start:.0f} s")
    for module in () if names else ON_REAL_DATA:
        import_module(module).main()


if __name__ == "__main__":
    main(sys.argv[1:])
