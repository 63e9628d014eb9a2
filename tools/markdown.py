"""Tables for the Markdown files in results/."""

import pandas as pd

from simtest.report import exports


def markdown_table(table: pd.DataFrame) -> str:
    """The columns of a table whose cells are Markdown already."""
    return exports.markdown_table(table, escape=lambda cell: cell.replace("|", "\\|"))
