"""Observers' records and the fleets' equipment, as the efforts and indices of categories of vessel."""

from itertools import compress, product

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.data.index import Index
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.data.stock import Stock
from simtest.errors import InputError, spans
from simtest.samples.records import Records, TableSource, read_records

_ONE_FLEET = "fishery"
_SWITCHES = {
    "1": True,
    "yes": True,
    "y": True,
    "true": True,
    "0": False,
    "no": False,
    "n": False,
    "false": False,
}
_ROUNDING = 0.02  # how far the fleets' shares may be from 1


def with_observers(
    stock: Stock, observers: TableSource, shares: TableSource, timing: float | tuple[float, float] = 0.5
) -> Stock:
    """The stock with what the method "crosslinked" needs. Any catches and efforts by fleet are replaced.

    Devices are taken to be spread independently of each other and of the fleet.

    Args:
        observers: a DataFrame or file of records: year, age, catch (in numbers), effort, fleet if there are
            several, and a column of 0 or 1 for each device.
        shares: likewise: year, and a column for each fleet and each device, with its share of that year's
            effort. A column `effort` holds the total, if the stock does not.
        timing: when in the year the observers were at sea, as an `Index` takes it.
    """
    records, yearly = (
        read_records(observers, "observers", ("year",)),
        read_records(shares, "shares", ("year",)),
    )
    fleet = records.labels("fleet") if records.has("fleet") else np.full(len(records.columns[0]), _ONE_FLEET)
    records.refuse(fleet == "", "the fleet is missing.")
    effort, columns = _by_year(yearly, stock)
    devices = [name for name in columns if records.has(name)]
    fleets = {name: values for name, values in columns.items() if name not in devices}
    if not (fleets or records.has("fleet")):
        fleets = {_ONE_FLEET: np.ones(len(effort))}
    named = {name.lower(): name for name in fleets}
    lacking = np.array([one.lower() not in named for one in fleet])
    records.refuse(lacking, f"{yearly.place} has no column with this fleet's share of the effort.")
    total = np.sum(list(fleets.values()), axis=0)
    if (wrong := abs(total - 1) > _ROUNDING).any():
        raise InputError(
            f"{yearly.place}: the shares of the fleets ({', '.join(fleets)}) do not sum to 1 in "
            f"{spans(stock.years[wrong])}. A device needs a column in the observers' records too."
        )
    check_limit(len(fleets) * 2 ** len(devices), MAX_FLEETS, "categories of vessel", yearly.place)
    efforts = {}
    for (name, share), has in product(fleets.items(), product((False, True), repeat=len(devices))):
        parts = [columns[one] if on else 1 - columns[one] for one, on in zip(devices, has, strict=True)]
        values = effort * share / total * np.prod(parts, axis=0)
        efforts["+".join([name, *compress(devices, has)])] = pd.Series(values, stock.years)
    category = np.array([named[one.lower()] for one in fleet], dtype=object)
    for device in devices:
        answers = [_SWITCHES.get(one.lower()) for one in records.labels(device)]
        records.refuse(pd.isna(answers), f"{device} must be 0 or 1.")
        category[np.array(answers)] += f"+{device}"
    indices, notes = _catch_rates(records, category, timing)
    for name in efforts.keys() & stock.indices.keys():
        raise InputError(f"the stock has an index called {name!r}, as is a category of vessel. Rename one.")
    changes = {"fleet_catches": {}, "fleet_efforts": efforts, "notes": (*stock.notes, *notes)}
    return stock.replace(indices=stock.indices | indices, **changes)


def _by_year(yearly: Records, stock: Stock) -> tuple[Floats, dict[str, Floats]]:
    """The total effort and each other column, in the years of the catch; NaN in a year with no row."""
    years = pd.Index(yearly.whole_numbers("year"))
    yearly.refuse(years.duplicated() | years.isna(), "each row needs a year of its own.")

    def column(name: str) -> Floats:
        return pd.Series(yearly.numbers(name), years).reindex(stock.years).to_numpy()

    if yearly.has("effort"):
        yearly.refuse(yearly.numbers("effort") < 0, "the effort is negative.")
        effort = column("effort")
    elif stock.effort is not None:
        effort = stock.effort.to_numpy()
    else:
        raise InputError(f"the stock has no total effort. Add a column `effort` to {yearly.place}.")
    reserved = {yearly.heading(name) for name in ("year", "effort") if yearly.has(name)}
    names = [name for name in yearly.headings if name and name not in reserved]
    for name in names:
        if "+" in name:
            raise InputError(f"{yearly.place}: {name!r} has a + in it, which joins the parts of a category.")
        values = yearly.numbers(name)
        yearly.refuse(~((values >= 0) & (values <= 1)), f"the share of {name} must be from 0 to 1.")
    return effort, {name: column(name) for name in names}


def _catch_rates(
    records: Records, category: np.ndarray, timing: float | tuple[float, float]
) -> tuple[dict[str, Index], list[str]]:
    """The mean log catch rate of each category, year and age. A record counts by its effort (10.5.1.1)."""
    table = pd.DataFrame({name: records.whole_numbers(name) for name in ("year", "age")})
    catch, effort = records.numbers("catch"), records.numbers("effort")
    records.refuse(table.isna().any(axis=1).to_numpy(), "the year or the age is missing.")
    records.refuse(~(effort > 0), "the effort must be above 0.")
    records.refuse(catch < 0, "the catch is negative.")
    caught = catch > 0
    if not caught.any():
        raise InputError(f"{records.place}: no record has a catch.")
    table = table.astype(int).assign(category=category, effort=effort)[caught]
    table["logs"] = effort[caught] * np.log(catch[caught] / effort[caught])
    indices = {}
    for name, rows in table.groupby("category"):
        sums = rows.groupby(["year", "age"])[["effort", "logs"]].sum()
        rates, errors = np.exp(sums["logs"] / sums["effort"]).unstack(), (sums["effort"] ** -0.5).unstack()
        ages = range(rates.columns[0], rates.columns[-1] + 1)
        indices[str(name)] = Index(rates.reindex(columns=ages), timing, errors=errors.reindex(columns=ages))
    note = f"{(~caught).sum():,} of the observers' {len(caught):,} records have no catch, and are left out."
    return indices, [note] * (not caught.all())
