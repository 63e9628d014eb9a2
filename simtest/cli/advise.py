"""`simtest advise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.options import (
    Figures,
    Full,
    Method,
    OutOrDefault,
    Set,
    Units,
    chosen_estimator,
    default_folder,
    parse_settings,
    takes_stock,
)

if TYPE_CHECKING:
    from simtest.data.source import StockSource

Fbar = Annotated[float | None, typer.Option(metavar="F", help="Fbar in the year after the last catch.")]
Catch = Annotated[float | None, typer.Option(metavar="WEIGHT", help="The catch in that year, in place of F.")]
Assume = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A setting of the advice, such as blim=1e5. May be repeated."),
]


@takes_stock
def command(
    source: "StockSource",
    *,
    method: Method = None,
    out: OutOrDefault = None,
    settings: Set = None,
    intermediate_fbar: Fbar = None,
    intermediate_catch: Catch = None,
    assume: Assume = None,
    full: Full = False,
    figures: Figures = "svg",
    units: Units = None,
) -> None:
    """Fit a stock, and give reference points and catch advice."""
    from simtest.advice.advice import Advice
    from simtest.advice.settings import AdviceSettings
    from simtest.estimators.default import default_fit
    from simtest.files.output import Output
    from simtest.report.advice.outline import advice_details, advice_outline
    from simtest.report.advice.page import FILES, advice_files
    from simtest.report.names import PAGE, FigureOptions, page_files
    from simtest.report.screen import print_report

    options = FigureOptions.of(figures, units)
    flags = {"intermediate_fbar": intermediate_fbar, "intermediate_catch": intermediate_catch}
    given = {name: value for name, value in flags.items() if value is not None}
    assumptions = AdviceSettings(**parse_settings(assume) | given)

    def checked(folder: Path) -> Output:
        output = Output(folder, "advice")
        output.check([*FILES, *page_files(output.names())])
        return output

    output = None if out is None else checked(out)  # refuse before the work is done, not after
    estimator, stock = chosen_estimator(method, settings), source.read()
    fit, remark = default_fit(stock) if estimator is None else (estimator.fit(stock), "")
    output = output or checked(default_folder(source, fit.estimator.method, "advice"))
    advice = Advice(fit, assumptions)
    output.replace(advice_files(advice, options))
    outline = advice_outline(advice)
    outline = outline._replace(answer=f"{outline.answer} {remark}".strip())
    print_report(outline, advice_details(advice, full), full, f"The page is {output.folder / PAGE}")
