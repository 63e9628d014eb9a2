"""Chapter 10 of Lassen & Medley (2001), recomputed beside the printed values."""

import pandas as pd

from simtest.papers.worked_examples import many_cohorts, one_cohort


def recompute() -> tuple[pd.DataFrame, dict[str, str]]:
    """The columns table, quantity, printed and recomputed; and by table, whether it can be reproduced."""
    examples = [*one_cohort.examples(), *many_cohorts.examples()]
    rows = [(example.table, *row) for example in examples for row in example.rows()]
    values = pd.DataFrame(rows, columns=["table", "quantity", "printed", "recomputed"])
    return values, {example.table: example.verdict for example in examples}
