"""The data on one stock, checked once, here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from simtest.data.index import Index
from simtest.data.labels import by_label, label_pair, label_range, year_by_age
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.data.plus_ages import beyond_plus_group
from simtest.data.selection import select_ages, select_indices, select_years
from simtest.errors import InputError, spans

ByAge: TypeAlias = float | pd.Series | pd.DataFrame
_Table = TypeVar("_Table", pd.DataFrame, pd.Series)
PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning", "landed_share")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Stock:
    """Catch at age, biology and indices. Tables have years down and ages across.

    Biology may be a number, a Series by age or a DataFrame. It must cover the years and ages of the catch,
    and later years are kept, for surveys that follow the last catch. NaN is missing; zero is not.

    Args:
        catch: numbers caught, landings and discards together.
        natural_mortality: M, per year.
        stock_weight: mean weight in the stock; 1 by default, so that biomass is numbers.
        maturity: proportion mature.
        catch_weight: mean weight in the catch; by default the mean of the landings' and the discards',
            or else the stock weights.
        f_before_spawning, m_before_spawning: the shares of F and M that act before spawning.
        indices: each `Index` by its name.
        plus_group: whether the last age holds all older fish too. Where the plus group was younger
            in some years, leave the cells after it empty (see `plus_ages`).
        fbar_ages: first and last age of mean F; by default the middle half of the true ages.
        effort: the whole fishery's effort by year, for methods that fit to it.
        landings: reported total weight of the catch by year; used only to check the catch.
        name: shown in reports.
        notes: what the reader assumed or found odd.
        landed_share: the share of the catch that is landed, by number. The rest is discarded.
        landings_weight, discards_weight: their mean weights; by default, what the catch weights imply.
        fleet_catches: each fleet's numbers caught, by its name. `catch` is still the total.
        fleet_efforts: each fleet's effort by year, by its name.
        accepted_numbers, accepted_fishing_mortality: N on 1 January and F from the accepted assessment, for
            the method "accepted". N may run to the year after the last catch.
        next_recruits: numbers at the first age in the year after the last catch, if known, for the advice.
    """

    catch: pd.DataFrame
    natural_mortality: pd.DataFrame
    stock_weight: pd.DataFrame
    maturity: pd.DataFrame
    catch_weight: pd.DataFrame
    f_before_spawning: pd.DataFrame
    m_before_spawning: pd.DataFrame
    indices: dict[str, Index]
    plus_group: bool
    fbar_ages: tuple[int, int]
    effort: pd.Series | None
    landings: pd.Series | None
    name: str
    notes: tuple[str, ...]
    landed_share: pd.DataFrame | None
    landings_weight: pd.DataFrame | None
    discards_weight: pd.DataFrame | None
    fleet_catches: dict[str, pd.DataFrame]
    fleet_efforts: dict[str, pd.Series]
    accepted_numbers: pd.DataFrame | None
    accepted_fishing_mortality: pd.DataFrame | None
    next_recruits: float | None

    def __init__(
        self,
        catch: pd.DataFrame,
        natural_mortality: ByAge,
        *,
        stock_weight: ByAge = 1.0,
        maturity: ByAge = 1.0,
        catch_weight: ByAge | None = None,
        f_before_spawning: ByAge = 0.0,
        m_before_spawning: ByAge = 0.0,
        indices: Mapping[str, Index] | None = None,
        plus_group: bool = True,
        fbar_ages: tuple[int, int] | None = None,
        effort: pd.Series | None = None,
        landings: pd.Series | None = None,
        name: str = "",
        notes: Iterable[str] = (),
        landed_share: ByAge | None = None,
        landings_weight: ByAge | None = None,
        discards_weight: ByAge | None = None,
        fleet_catches: Mapping[str, pd.DataFrame] | None = None,
        fleet_efforts: Mapping[str, pd.Series] | None = None,
        accepted_numbers: pd.DataFrame | None = None,
        accepted_fishing_mortality: pd.DataFrame | None = None,
        next_recruits: float | None = None,
    ) -> None:
        catch = year_by_age(catch, "catch")
        ages = catch.columns
        if ages[0] < 0:
            raise InputError(f"catch: the first age is {ages[0]}, but ages start at 0 or more.")
        if not isinstance(plus_group, bool | np.bool_):
            raise InputError(f"plus_group must be true or false, not {plus_group!r}.")
        parts = {
            "landed_share": landed_share,
            "landings_weight": landings_weight,
            "discards_weight": discards_weight,
        }
        split = {key: None if value is None else _biology(value, key, catch) for key, value in parts.items()}
        if landed_share is None and (landings_weight is not None or discards_weight is not None):
            raise InputError("the weights of landings and discards need landed_share, the share by number.")
        if catch_weight is None:
            catch_weight = _mean_catch_weight(**split)
        biology = {
            "natural_mortality": natural_mortality,
            "stock_weight": stock_weight,
            "maturity": maturity,
            "catch_weight": stock_weight if catch_weight is None else catch_weight,
            "f_before_spawning": f_before_spawning,
            "m_before_spawning": m_before_spawning,
        }
        tables = {key: _biology(value, key, catch) for key, value in biology.items()}
        _require_natural_mortality(tables["natural_mortality"], catch, plus_group)
        vars(self).update(
            tables | split,
            catch=catch,
            indices=_indices({} if indices is None else indices),
            plus_group=bool(plus_group),
            fbar_ages=resolve_fbar_ages(fbar_ages, list(ages), plus_group),
            effort=None if effort is None else by_label(effort, "year", "effort").reindex(catch.index),
            landings=None
            if landings is None
            else by_label(landings, "year", "landings").reindex(catch.index),
            name=str(name),
            notes=tuple(notes),
            fleet_catches={
                fleet: _like_catch(table, f"the catch of {fleet!r}", catch)
                for fleet, table in _named(fleet_catches, "fleet_catches").items()
            },
            fleet_efforts={
                fleet: by_label(series, "year", f"the effort of {fleet!r}").reindex(catch.index)
                for fleet, series in _named(fleet_efforts, "fleet_efforts").items()
            },
            accepted_numbers=None
            if accepted_numbers is None
            else _like_catch(accepted_numbers, "accepted_numbers", catch, lead=1),
            accepted_fishing_mortality=None
            if accepted_fishing_mortality is None
            else _like_catch(accepted_fishing_mortality, "accepted_fishing_mortality", catch),
            next_recruits=_next_recruits(next_recruits),
        )

    @property
    def years(self) -> pd.Index:
        """The years of the catch."""
        return self.catch.index

    @property
    def ages(self) -> pd.Index:
        """The ages of the catch."""
        return self.catch.columns

    @property
    def plus_ages(self) -> pd.Series | None:
        """The age of the plus group in each year, or None without one. `select(last_age=)` makes it one age.

        It is below the last age in a run of years whose rows of the catch end in empty cells.
        """
        if not self.plus_group:
            return None
        empty = beyond_plus_group(self.catch.isna().to_numpy()).sum(axis=1)
        return pd.Series(self.ages[-1] - empty, index=self.years, name="plus_age")

    def replace(self, **changes: object) -> "Stock":
        """A checked copy with some arguments changed."""
        if changes and changes.keys() <= {"notes", "fbar_ages"}:  # checking tables takes milliseconds
            parts, stock = vars(self) | changes, object.__new__(Stock)
            fbar_ages = resolve_fbar_ages(parts["fbar_ages"], list(self.ages), self.plus_group)
            notes = tuple(cast(Iterable[str], parts["notes"]))
            vars(stock).update(parts, notes=notes, fbar_ages=fbar_ages)
            return stock
        return Stock(**vars(self) | changes)  # type: ignore[arg-type]

    def select(
        self,
        years: tuple[int, int] | None = None,
        indices: str | Iterable[str] | None = None,
        last_age: int | None = None,
        *,
        first_age: int | None = None,
        plus_group: bool | None = None,
        fbar_ages: tuple[int, int] | None = None,
    ) -> "Stock":
        """A smaller stock.

        Args:
            years: first and last catch year. A series that runs past the catch keeps that lead.
            indices: the names of those to keep.
            last_age: older fish join a plus group at this age, or are dropped if `plus_group` is false.
            first_age: younger fish are dropped.
            fbar_ages: by default the stock's own, cut to the ages that remain.
        """
        parts = dict(vars(self))
        if indices is not None:
            parts |= select_indices(parts, indices)
        if years is not None:
            parts |= select_years(parts, years)
        parts |= select_ages(parts, first_age, last_age, plus_group)
        ages = parts["catch"].columns
        if fbar_ages is not None:
            parts["fbar_ages"] = fbar_ages
        elif self.fbar_ages == resolve_fbar_ages(None, list(self.ages), self.plus_group):
            parts["fbar_ages"] = None
        else:
            parts["fbar_ages"] = tuple(np.clip(self.fbar_ages, ages[0], ages[-1]))
        return Stock(**parts)

    def __repr__(self) -> str:
        ages = f"{spans(self.ages)}{'+' * self.plus_group}"
        return f"Stock({self.name!r}, years {spans(self.years)}, ages {ages}, indices {list(self.indices)})"


def resolve_fbar_ages(given: object, ages: Sequence[int], plus_group: bool) -> tuple[int, int]:
    """The ages of mean F, checked. By default, the true ages less their youngest and oldest quarter."""
    if given is None:
        true_ages = ages[:-1] if plus_group and len(ages) > 1 else ages
        quarter = len(true_ages) // 4
        return int(true_ages[quarter]), int(true_ages[-1 - quarter])
    first, last = label_pair(given, "age", "fbar_ages")
    if first < ages[0] or last > ages[-1]:
        raise InputError(f"fbar_ages {first}-{last} must lie within the catch's ages, {spans(ages)}.")
    return first, last


def _biology(value: object, name: str, catch: pd.DataFrame) -> pd.DataFrame:
    most = 1.0 if name in PROPORTIONS else np.inf
    if isinstance(value, pd.Series) and str(value.index.name).lower() == "year":
        raise InputError(f"{name} is a Series by year. Give one by age, or a DataFrame of years by ages.")
    if pd.api.types.is_number(value) and not pd.api.types.is_bool(value):
        value = pd.Series(value, index=catch.columns)
    if isinstance(value, pd.Series | dict):
        row = by_label(value, "age", name, most)
        value = pd.DataFrame(np.tile(row, (len(catch), 1)), index=catch.index, columns=row.index)
    elif not isinstance(value, pd.DataFrame):
        raise InputError(f"{name} must be a number, a Series by age, or a DataFrame of years by ages.")
    frame = year_by_age(value, name, most)
    if frame.columns.equals(catch.columns) and frame.index[: len(catch)].equals(catch.index):
        return frame
    for axis, needed, held in (("years", catch.index, frame.index), ("ages", catch.columns, frame.columns)):
        if len(absent := needed.difference(held)):
            raise InputError(f"{name} lacks {axis} {spans(absent)}, which the catch has.")
    return frame.loc[label_range(catch.index[0], frame.index[-1], "year"), catch.columns]


def _require_natural_mortality(m: pd.DataFrame, catch: pd.DataFrame, plus_group: bool) -> None:
    missing = m.loc[catch.index].isna().to_numpy()
    if plus_group and missing.any():
        missing = missing & ~beyond_plus_group(catch.isna().to_numpy())
    if (gaps := missing.any(axis=1)).any():
        raise InputError(f"natural_mortality has missing values in {spans(catch.index[gaps])}. Fill them in.")


def _mean_catch_weight(
    landed_share: pd.DataFrame | None,
    landings_weight: pd.DataFrame | None,
    discards_weight: pd.DataFrame | None,
) -> pd.DataFrame | None:
    """The mean weight of landings and discards together. Where only one is known, it stands for both."""
    if landed_share is None or landings_weight is None or discards_weight is None:
        return discards_weight if landings_weight is None else landings_weight
    landed = landings_weight.combine_first(discards_weight)
    discarded = discards_weight.reindex_like(landed).fillna(landed)
    share = landed_share.reindex_like(landed).ffill().fillna(1.0)
    return share * landed + (1 - share) * discarded


def _like_catch(table: object, name: str, catch: pd.DataFrame, lead: int = 0) -> pd.DataFrame:
    """A table on the ages and years of the catch, and up to `lead` later years; NaN where it has none."""
    frame = year_by_age(table, name)
    if len(beyond := frame.columns.difference(catch.columns)):
        raise InputError(f"{name} has ages {spans(beyond)}, which the catch lacks. Give both the same ages.")
    if frame.index.intersection(catch.index).empty:
        raise InputError(f"{name} has no year in common with the catch, which covers {spans(catch.index)}.")
    last = np.clip(frame.index[-1], catch.index[-1], catch.index[-1] + lead)
    return frame.reindex(index=label_range(catch.index[0], last, "year"), columns=catch.columns)


def _named(tables: Mapping[str, _Table] | None, argument: str) -> Mapping[str, _Table]:
    if tables is None:
        return {}
    if not (isinstance(tables, Mapping) and all(isinstance(name, str) and name.strip() for name in tables)):
        raise InputError(f"{argument} must be a dict from each fleet's name, as text, to its values.")
    check_limit(len(tables), MAX_FLEETS, "fleets", "the stock")
    return tables


def _next_recruits(given: float | None) -> float | None:
    if given is None:
        return None
    if not (pd.api.types.is_float(given) or pd.api.types.is_integer(given)) or not 0 <= given < np.inf:
        raise InputError(f"next_recruits must be one number, finite and not negative, not {given!r}.")
    return float(given)


def _indices(indices: object) -> dict[str, Index]:
    if not isinstance(indices, Mapping):
        raise InputError("indices must be a dict from each name to its simtest.Index.")
    check_limit(len(indices), MAX_FLEETS, "indices", "the stock")
    for name, index in indices.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"the name of an index must be text, not {name!r}.")
        if not isinstance(index, Index):
            raise InputError(f"indices[{name!r}] must be a simtest.Index, not a {type(index).__name__}.")
    return dict(indices)
