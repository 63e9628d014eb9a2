"""`simtest fit`."""

from typing import TYPE_CHECKING

from simtest.cli.options import Method, Out, Set, chosen_estimator, takes_stock

if TYPE_CHECKING:
    from simtest.data.source import StockSource


@takes_stock
def command(source: "StockSource", *, method: Method, out: Out, settings: Set = None) -> None:
    """Fit one method to a stock, and write its tables and a page."""
    from simtest.report.fit_files import with_labels, write_fit
    from simtest.report.fit_page import fit_page
    from simtest.report.terminal import print_table, say

    estimator = chosen_estimator(method, settings)
    fit = estimator.fit(source.read())
    out.mkdir(parents=True, exist_ok=True)
    write_fit(fit, out)
    fit_page(fit).write(out / "report.html")
    say(f"{method}: {fit.status} ({fit.reason})")
    for note in (*fit.stock.notes, *fit.notes):
        say(f"Note: {note}")
    print_table(with_labels(fit.summary))
