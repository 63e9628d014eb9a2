"""The whole catch and its landed share, from whichever of catch, landings and discards are given."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from simtest.data.formats.assembly.fleets import years_apart
from simtest.data.formats.contents import Contents, biology_table, numbers_table, spread, yearly_series
from simtest.data.formats.names import NUMBERS, SPLIT, TOTALS, own_words
from simtest.data.formats.paths import short
from simtest.data.labels import year_by_age
from simtest.errors import InputError, spans

Tables = dict[str, pd.DataFrame]


@np.errstate(all="ignore")
def whole_catch(contents: Contents) -> Tables:
    """`catch`, and where they are known `catch_weight` and the tables of `SPLIT`."""
    given = {
        one: numbers_table(contents.values[one], contents.places[one], one)
        for one in NUMBERS
        if one in contents.values
    }
    catch, share = _from_total(contents, given) if "catch" in given else _from_parts(contents, given)
    weights: Tables = {}
    for quantity in SPLIT[1:]:
        if quantity in contents.values:
            with contents.dispensable(quantity):
                weights[quantity] = _on_ages(contents, quantity, catch)
    tables = {"catch": catch}
    if "catch_weight" in contents.values:
        place = contents.places["catch_weight"]
        tables["catch_weight"] = biology_table(contents.values["catch_weight"], catch, "catch_weight", place)
    elif "landings_weight" in weights:
        tables["catch_weight"] = _mean_weight(contents, catch, share, given, weights)
    if share is not None and (contents.written_by_simtest or (share < 1).any(axis=None)):
        return tables | {"landed_share": share} | weights
    contents.drop("landed_share", "all fish are landed", noted=False)
    for quantity in SPLIT[1 + ("catch_weight" not in contents.values) :]:
        if share is None:
            contents.drop(quantity, "there are no discards or landed share to go with it")
        contents.drop(quantity, "all fish are landed", noted=False)
    return tables


def reported_weight(contents: Contents) -> pd.Series | None:
    """The yearly weight of the whole catch, where the files give it or all its parts."""
    totals = {}
    for quantity in TOTALS:
        if quantity in contents.values:
            with contents.dispensable(quantity):
                totals[quantity] = yearly_series(
                    contents.values[quantity], quantity, contents.places[quantity]
                )
    if whole := next((one for one in TOTALS[:2] if one in totals), None):
        for other in set(totals) - {whole}:
            contents.drop(other, "the weight of the whole catch is given", noted=False)
        return totals[whole]
    landed, discarded = totals.get("landed_total"), totals.get("discarded_total")
    if landed is not None and discarded is not None and contents.holds("discards_numbers", "landed_share"):
        return landed + discarded.reindex(landed.index).fillna(0.0)
    contents.drop("discarded_total", "discards are needed as numbers at age")
    if "discards_numbers" in contents.values:
        contents.drop("landed_total", "the weight of the discards is not given too", noted=False)
        return None
    return landed


def _from_parts(contents: Contents, given: Tables) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    names = {quantity: short(contents.places[quantity]) for quantity in given}
    if "landings_numbers" not in given:
        raise InputError(
            f"{contents.places['discards_numbers']}: these are discards, and no landings or total catch "
            "were found. Add one of them, as landings.csv or catch.csv, say."
        )
    landed = given["landings_numbers"]
    if "discards_numbers" not in given:
        if "landed_share" in contents.values:
            with contents.dispensable("landed_share"):
                return _raised(contents, landed)
        contents.notes.append(f"The catch is the landings in {names['landings_numbers']}, with no discards.")
        return landed, None
    discarded = _like(contents, given, "discards_numbers", "landings_numbers")
    note = (
        f"The catch is the landings in {names['landings_numbers']} "
        f"plus the discards in {names['discards_numbers']}."
    )
    if (gaps := (discarded.isna() & landed.notna()).any(axis=1)).any():
        note += f" Where discards are missing ({spans(landed.index[gaps])}), it is the landings alone."
    contents.notes.append(note)
    contents.drop("landed_share", "the landings and the discards give the share", noted=False)
    catch = landed + discarded.fillna(0.0)
    return catch, _share(landed, catch)


def _raised(contents: Contents, landed: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    share = _on_ages(contents, "landed_share", landed)
    known = share.loc[landed.index]
    if not ((known > 0) & (known <= 1)).all(axis=None):
        raise InputError("To give the catch from the landings, each share must be above 0 and at most 1.")
    contents.notes.append(
        f"The catch is the landings in {short(contents.places['landings_numbers'])} divided by the share in "
        f"{short(contents.places['landed_share'])}."
    )
    return landed / known, share


def _from_total(contents: Contents, given: Tables) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    catch, total = given["catch"], short(contents.places["catch"])
    if "landed_share" in contents.values:
        with contents.dispensable("landed_share"):
            return catch, _given_share(contents, catch)
    parts = {one: given[one].reindex_like(catch) for one in NUMBERS[1:] if one in given}
    landed, discarded = parts.get("landings_numbers"), parts.get("discards_numbers")
    if landed is None and discarded is None:
        return catch, None
    if landed is None:
        part = short(contents.places["discards_numbers"])
        if len(apart := years_apart(catch, catch.clip(lower=discarded))):
            raise InputError(
                f"{contents.places['catch']} has fewer fish than {part} in {spans(apart)}, so it cannot be "
                "the total catch. If it holds the landings, name it so."
            )
        contents.notes.append(
            f"{total} is taken as the total catch, of which {part} is part. If it holds the landings alone, "
            "name it so."
        )
        return catch, _share(catch - parts["discards_numbers"].fillna(0.0), catch)
    whole = catch.clip(lower=landed) if discarded is None else landed + discarded.fillna(0.0)
    if len(apart := years_apart(catch, whole)):
        _refuse_a_part(contents, catch, landed)
        contents.notes.append(
            f"The landings and discards do not add up to the catch in {spans(apart)}. "
            f"The catch is that of {total}."
        )
    return catch, _share(landed, catch)


def _refuse_a_part(contents: Contents, catch: pd.DataFrame, landed: pd.DataFrame) -> None:
    """A name such as bycatch_canum, on fewer fish than were landed, is not that of the whole catch."""
    total, part = (short(contents.places[one]) for one in NUMBERS[:2])
    marked = set(own_words(PurePath(total).stem)) - set(own_words(PurePath(part).stem))
    if marked and (catch - 0.9 * landed).sum().sum() < 0:
        raise InputError(
            f"{contents.places['catch']} has fewer fish than {part}, so it cannot be the total catch. If it "
            "is another part of the catch, add it to the landings or the discards, and remove it."
        )


def _given_share(contents: Contents, catch: pd.DataFrame) -> pd.DataFrame:
    table = _on_ages(contents, "landed_share", catch)
    if (table > 2).any(axis=None):  # older SAM sets keep the numbers landed in lf.dat
        name = short(contents.places["landed_share"])
        if len(years_apart(catch, catch.clip(lower=table.loc[catch.index]))):
            raise InputError("Its values are neither shares of the catch nor numbers within it.")
        contents.notes.append(f"{name} holds numbers landed, not shares, and is divided by the catch.")
        return _share(table.loc[catch.index], catch)
    if table.isna().all(axis=None) or (table > 1.05).any(axis=None):
        raise InputError("A landed share must lie between 0 and 1.")
    return table.clip(upper=1.0)


def _share(landed: pd.DataFrame, catch: pd.DataFrame) -> pd.DataFrame:
    """Where nothing was caught, an age keeps the share of the year before."""
    return (landed / catch.where(catch > 0)).clip(0.0, 1.0).ffill().bfill().fillna(1.0)


def _like(contents: Contents, given: Tables, quantity: str, model: str) -> pd.DataFrame:
    if len(beyond := given[quantity].columns.difference(given[model].columns)):
        raise InputError(
            f"{contents.places[quantity]}: there are discards at ages {spans(beyond)}, "
            f"which {short(contents.places[model])} lacks. Give both files the same ages."
        )
    table = given[quantity].reindex(given[model].index)
    return table.reindex(columns=given[model].columns, fill_value=0.0)  # old fish are seldom discarded


def _on_ages(contents: Contents, quantity: str, catch: pd.DataFrame) -> pd.DataFrame:
    """On the catch's ages, and its years and any later. Discards are often known for only some."""
    place = contents.places[quantity]
    table = year_by_age(spread(contents.values[quantity], catch), f"{place}: {quantity}")
    if quantity == "landings_weight" and "catch_weight" not in contents.values:
        return biology_table(table, catch, quantity, place)
    years = catch.index.union(table.index[table.index > catch.index[-1]])
    return year_by_age(table.reindex(index=years, columns=catch.columns), f"{place}: {quantity}")


def _mean_weight(
    contents: Contents, catch: pd.DataFrame, share: pd.DataFrame | None, given: Tables, weights: Tables
) -> pd.DataFrame:
    weight = weights["landings_weight"]
    if share is None or (share == 1).all(axis=None):
        return weight
    if "discards_weight" not in weights:
        contents.notes.append("The discards have no mean weights, so those of the landings are used.")
        return weight
    weight, other = weight.reindex_like(catch), weights["discards_weight"].reindex_like(catch)
    if "catch" in given or "discards_numbers" not in given:
        landed = catch * share.reindex_like(catch)
        discarded = catch - landed
    else:
        landed, discarded = given["landings_numbers"], given["discards_numbers"].reindex_like(catch)
    if (unknown := (discarded > 0) & other.isna()).any(axis=None):
        years = spans(catch.index[unknown.any(axis=1)])
        contents.notes.append(f"Some discards have no mean weight ({years}), so the landings' is used.")
    mean = ((landed * weight).where(landed > 0, 0.0) + discarded * other.fillna(weight)) / catch
    return mean.where(discarded > 0, weight)
