"""Notes on the data that only some stocks have: whether a method used them."""

from collections.abc import Collection

from simtest.data.batch import StockBatch
from simtest.estimators.capabilities import Capabilities


def data_notes(can: Capabilities, stocks: StockBatch, fitted_indices: Collection[str]) -> list[str]:
    """What became of the indices' standard errors, and of the catch and effort by fleet."""
    fate = "weight its values" if can.index_errors else "are not used, since this method has no such weights"
    notes = [
        f"Index {name!r}: its standard errors {fate}."
        for name in fitted_indices
        if stocks.indices[name].errors is not None
    ]
    if stocks.fleet_catches and not can.fleets:
        notes.append(
            f"The catches by fleet ({', '.join(stocks.fleet_catches)}) are used only as their total."
        )
    if stocks.fleet_efforts and not can.fleets:
        notes.append(
            f"The effort by fleet ({', '.join(stocks.fleet_efforts)}) is not used. "
            "To tune to a fleet, give its catch per unit of effort as an index."
        )
    return notes
