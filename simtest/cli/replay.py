"""simtest replay"""

from typing import Annotated

import typer

from simtest.cli.options import AllowCode, Out, StudyFolder


def command(
    folder: StudyFolder,
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The scenario.")],
    replicate: Annotated[int, typer.Option(metavar="R", help="The replicate, counted from 0.")],
    out: Out,
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also fit this estimator again.")
    ] = None,
    allow_code: AllowCode = False,
) -> None:
    """Write one replicate of a study as Lowestoft files, and refit it."""
    from simtest.data.write import STOCK, stock_files
    from simtest.files.output import Output
    from simtest.report.terminal import print_table, say
    from simtest.study.results import open_study

    results = open_study(folder, allow_code)
    output, files = Output(out, STOCK), stock_files(results.replay(scenario, replicate))
    output.check(files)
    fit = None if estimator is None else results.refit(scenario, estimator, replicate)
    output.replace(files)
    if fit is not None:
        for line in (f"{fit.status}: {fit.reason}", *fit.notes):
            say(line)
        print_table(fit.summary.reset_index())
    say(f"The replicate's data are in {out}")
