"""The years of an FLStock's slots, whether in an R file or in a long data frame."""

import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.names import ACCEPTED, NUMBERS
from simtest.errors import spans


def without_empty_years(contents: Contents, place: str) -> None:
    """All slots of an FLStock have the same years, so its catch is empty in those that only biology has."""
    own = [one for one in contents.values if contents.places[one] == place]
    for quantity in own:
        table = contents.values[quantity]
        if isinstance(table, pd.DataFrame) and len(filled := table.dropna(how="all").index):
            if quantity in (*NUMBERS, *ACCEPTED):
                contents.values[quantity] = table.loc[filled[0] : filled[-1]]
            elif isinstance(catch := contents.values.get("catch"), pd.DataFrame):
                last = max([filled[-1], *catch.dropna(how="all").index[-1:]])
                contents.values[quantity] = table.loc[:last]
            if quantity == "catch" and len(empty := table.index.difference(range(filled[0], filled[-1] + 1))):
                contents.notes.append(
                    f"There is no catch in {spans(empty)}, which the stock's other slots have."
                )
