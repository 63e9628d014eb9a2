"""simtest replay"""

from typing import Annotated

import typer

from simtest.cli.options import AllowCode, Full, Out, StudyFolder


def command(
    folder: StudyFolder,
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The scenario.")],
    replicate: Annotated[int, typer.Option(metavar="R", help="The replicate, counted from 0.")],
    out: Out,
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also fit this estimator again.")
    ] = None,
    allow_code: AllowCode = False,
    full: Full = False,
) -> None:
    """Write one replicate of a study as Lowestoft files, and refit it."""
    from simtest.data.write import STOCK, stock_files
    from simtest.diagnostics.suite import Diagnosis
    from simtest.files.output import Output
    from simtest.report.fit.outline import fit_details, fit_outline
    from simtest.report.outline import Outline
    from simtest.report.screen import print_report
    from simtest.report.truth import truth_sentence
    from simtest.study.results import open_study

    results = open_study(folder, allow_code)
    output, files = Output(out, STOCK), stock_files(results.replay(scenario, replicate))
    output.check(files)
    fit = None if estimator is None else results.refit(scenario, estimator, replicate)
    output.replace(files)
    truth = truth_sentence(results._simulation(scenario, replicate).truth)
    outline = Outline("") if fit is None else fit_outline(Diagnosis(fit))
    details = () if fit is None else fit_details(Diagnosis(fit))
    answer = f"{outline.answer}\n{truth}".strip()
    print_report(outline._replace(answer=answer), details, full, f"The replicate's data are in {out}")
