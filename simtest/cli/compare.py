"""`simtest compare`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.options import Figures, Full, Out, Units


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Folders that `simtest fit` wrote. The first is the base."),
    ],
    out: Out = Path("out/compare"),
    full: Full = False,
    figures: Figures = "svg",
    units: Units = None,
) -> None:
    """Set stored fits side by side, and show what differs."""
    from simtest.diagnostics.archive.comparison import compare_fits
    from simtest.errors import InputError
    from simtest.files.output import Output
    from simtest.files.record import FIT_RECORD
    from simtest.report.fit.comparison import comparison_details, comparison_files, comparison_outline
    from simtest.report.names import PAGE, FigureOptions
    from simtest.report.screen import print_report

    options, result = FigureOptions.of(figures, units), compare_fits(folders)
    if (out / FIT_RECORD).exists():
        raise InputError(f"{out} holds a fit, whose page would be replaced. Choose another folder (--out).")
    Output(out, "comparison").replace(comparison_files(result, options))
    print_report(comparison_outline(result), comparison_details(result), full, f"Wrote {out / PAGE}")
