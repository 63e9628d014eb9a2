"""The page of one fit."""

from simtest.estimators.fit import Fit
from simtest.report.fit_files import with_labels
from simtest.report.page import Page


def fit_page(fit: Fit) -> Page:
    """The status, notes and tables of a fit."""
    page = Page(f"{fit.stock.name or 'Stock'}: {fit.estimator.method}")
    page.text(f"Status: {fit.status} ({fit.reason}).")
    page.notes([*fit.stock.notes, *fit.notes])
    page.table(with_labels(fit.summary), "Stock summary")
    return page
