"""The usual suspects: ways in which real data break what every method assumes."""

from collections.abc import Iterator
from typing import NamedTuple

from simtest.data.stock import Stock
from simtest.simulation.model import OperatingModel

_MORTALITY = 1.5
_CREEP = 0.02  # a year
_HIDDEN, _HIDDEN_YEARS = 0.25, 10
_MISREAD = 0.2
_SHIFTED_YEARS = 5


class Stress(NamedTuple):
    """One broken assumption, as settings of the model "stock"."""

    name: str
    description: str
    settings: dict[str, object]


def stresses(world: OperatingModel, stock: Stock) -> Iterator[Stress]:
    """Those that can act on this stock. Each keeps the world's other settings."""
    given = world.model_dump(exclude_unset=True)
    years, told = stock.years.tolist(), given.get("assumed_mortality_factor", 1.0)
    for name, factor in (("M too high", _MORTALITY), ("M too low", 1 / _MORTALITY)):
        description = f"the assumed M is {factor:.2g} times the true one"
        yield Stress(name, description, {"assumed_mortality_factor": told * factor})
    if stock.indices:
        surveys = _with(given.get("surveys", {}), list(stock.indices), catchability_trend=_CREEP)
        description = f"every index's catchability rises by {_CREEP:.0%} a year"
        yield Stress("survey creep", description, {"surveys": surveys})

    since = years[-max(min(_HIDDEN_YEARS, len(years) // 2), 1)]
    hidden = [_HIDDEN * (year >= since) for year in years]
    description = f"{_HIDDEN:.0%} of the catch goes unreported from {since}"
    yield Stress("hidden catch", description, {"unreported_catch": hidden})
    yield Stress("ageing error", f"{_MISREAD:.0%} of ages are read a year out", {"ageing_error": _MISREAD})

    since = years[-max(min(_SHIFTED_YEARS, len(years) // 3), 1)]
    fleets = _with(given.get("fleets", {}), ["fishery"], selectivity_shifts={since: 1})
    description = f"the fishery selects fish a year older from {since}"
    yield Stress("selectivity change", description, {"fleets": fleets})


def _with(tables: dict[str, dict], names: list[str], **changes: object) -> dict[str, dict]:
    return tables | {name: tables.get(name, {}) | changes for name in names}
