"""Tables for the Markdown files in results/."""

import pandas as pd

from simtest.report.terminal import cell_text


def markdown_table(table: pd.DataFrame) -> str:
    """The columns of a table, not its index."""
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(
        "| " + " | ".join(cell_text(cell).replace("|", "\\|") for cell in row) + " |" for row in rows
    )
