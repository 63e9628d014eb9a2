"""Which source holds which quantity. Where two could, a plain name wins, or the set is refused."""

import re
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from simtest.data.formats.assembly.fleets import BY_FLEET, WEIGHTS, summed, years_apart
from simtest.data.formats.contents import Contents, numbers_table
from simtest.data.formats.named.sources import Source
from simtest.data.formats.names import (
    ESSENTIAL,
    NUMBERS,
    QUANTITIES,
    TUNING,
    WITH_AGES,
    WITHOUT_AGES,
    exact_quantity,
    in_words,
    is_called_survey,
    own_words,
    quantities_named,
    words,
)
from simtest.data.formats.side_file import SIDE_FILE
from simtest.errors import InputError

_FLEET = re.compile(
    r"fleet|flt|^000\d+$|trawl|gill|line|seine|beam|otter|\bpots?\b|\btraps?\b|\bnets?\b|dredge|hook"
    r"|commercial|recreational|artisanal|industrial",
    re.IGNORECASE,
)
# A table with one of these in its name is about the catch, and no other version of its numbers.
_DERIVED = re.compile(
    r"\b(raw|curves?|props?|proportions?|shares?|percent(ages?)?|pct|comps?|composition|ratios?|rates?|logs?"
    r"|samples?|sampled|ess|neff|errors?|t|tonnes|tons|kg|biomass|values?)\b"
)


class Match(NamedTuple):
    """What a source is read as."""

    quantity: str
    fleet: str = ""


def named_quantities(sources: list[Source]) -> dict[Source, str]:
    """The quantity of each source whose name, and if need be whose shape, says what it holds."""
    named = {}
    for source, quantity in zip(sources, quantities_named([one.stem for one in sources]), strict=True):
        if quantity in WITH_AGES and source.has_ages() is not False:  # a broken one must not be passed over
            quantity = WITH_AGES[quantity]
        elif quantity in WITHOUT_AGES and source.has_ages() is False:
            quantity = WITHOUT_AGES[quantity]
        if quantity:
            named[source] = quantity
    return named


def match(
    contents: Contents, named: dict[Source, str], skip: Collection[str], place: str
) -> dict[Source, Match]:
    """The sources that are to be read. A plain name displaces longer ones, as mo does mo_raw."""
    matched: dict[Source, Match] = {}
    for quantity in (*QUANTITIES, TUNING):
        sources = [source for source, own in named.items() if own == quantity]
        if quantity in skip:
            for source in sources:
                contents.leave(
                    source.place, f"another source is given for the {in_words(quantity)}", noted=False
                )
            continue
        fleets = _fleets(sources, quantity, named, matched) if quantity in BY_FLEET else {}
        sources = [source for source in sources if source not in fleets]
        exact = [source for source in sources if exact_quantity(source.stem)]
        if quantity == TUNING:  # tables hold a fleet each, but a tuning file holds them all
            used = [one for one in exact if one.name.lower().endswith((".dat", ".txt", ".tun"))]
            used = used or [one for one in sources if is_called_survey(one.stem)] or sources
        elif len(used := exact or sources) > 1:
            _refuse_or_leave(contents, used, quantity, place)
            continue
        elif used and not exact:
            contents.notes.append(f"{used[0].name} is read as the {in_words(quantity)}.")
        for source in sources:
            if source not in used:
                if quantity in NUMBERS and _differ(used[0], source, quantity):
                    _refuse_or_leave(contents, [used[0], source], quantity, place)
                reason = f"there is {used[0].name}"
                if quantity == TUNING and not is_called_survey(source.stem):
                    reason = "its name does not say that it is an index. If it is, put `survey` before it"
                contents.leave(source.place, reason, name=source.name)
        matched |= dict.fromkeys(used, Match(quantity))
        matched |= {source: Match(quantity, fleet) for source, fleet in fleets.items()}
    _require_clear_total(matched, place)
    return matched


def _require_clear_total(matched: dict[Source, Match], place: str) -> None:
    """The Lowestoft name CANUM is the landings in some sets that have discards, and the total in others."""
    wholes = {one.quantity: source for source, one in matched.items() if not one.fleet}
    catch, discards = wholes.get("catch"), wholes.get("discards_numbers")
    is_clear = wholes.keys() & {"landings_numbers", "landed_share"}
    if catch and discards and not is_clear and {"canum", "catnum"}.intersection(words(catch.stem)):
        raise InputError(
            f"{place}: {catch.name} may hold the landings alone, or the discards of {discards.name} too. "
            "Rename it `landings` in the first case, or `catch` in the second."
        )


def _refuse_or_leave(contents: Contents, rivals: list[Source], quantity: str, place: str) -> None:
    if quantity not in (*ESSENTIAL, "effort"):
        for source in rivals:
            contents.leave(
                source.place, f"several tables could be the {in_words(quantity)}", name=source.name
            )
        return
    fleets = " If they are fleets, put the word `fleet` in each name." if quantity in BY_FLEET else ""
    raise InputError(
        f"{place}: {rivals[0].name} and {rivals[1].name} both seem to hold the {in_words(quantity)}. "
        f"Combine them, or rename one, or name the one that is meant under `files` in {SIDE_FILE}.{fleets}"
    )


def _fleets(
    sources: list[Source], quantity: str, named: dict[Source, str], matched: dict[Source, Match]
) -> dict[Source, str]:
    """Those that each hold one fleet, by its name. Two versions of the whole catch must never be added."""
    known = {one.fleet.lower(): one.fleet for one in matched.values() if one.fleet}
    names = _own_names(sources, named)
    wholes = [source for source, name in names.items() if name.lower() in ("", "all", "total")]
    fleets = {source: known.get(name.lower(), name) for source, name in names.items() if source not in wholes}
    if len(set(fleets.values())) < len(fleets):
        return {}
    if own := {source: name for source, name in fleets.items() if name in known.values()}:
        return own if quantity not in NUMBERS or len(own) == len(fleets) else {}
    if len(fleets) < 2 or quantity not in (*NUMBERS, "effort"):
        return {}
    if quantity == "effort" or all(_FLEET.search(name) for name in fleets.values()):
        return fleets
    if wholes and _add_up(list(fleets), wholes[0], quantity):
        return fleets
    # SAM's sets letter their fleets, and give each its own weights.
    weighed = _own_names([one for one in named if named[one] == WEIGHTS[quantity]], named).values()
    return fleets if all(re.fullmatch("[A-Z]", name) and name in weighed for name in fleets.values()) else {}


def _own_names(sources: list[Source], named: dict[Source, str]) -> dict[Source, str]:
    """Each name without the quantity, and without the stock's own name, which natural mortality has too."""
    shared = {word for one in named if named[one] == "natural_mortality" for word in own_words(one.stem)}
    return {one: " ".join(word for word in own_words(one.stem) if word not in shared) for one in sources}


def _numbers(source: Source, quantity: str) -> pd.DataFrame:
    source.add(found := Contents(), quantity)
    return numbers_table(found.values.get(quantity, 0.0), source.place)


def _add_up(parts: list[Source], whole: Source, quantity: str) -> bool:
    try:
        total, parts_sum = _numbers(whole, quantity), summed([_numbers(one, quantity) for one in parts])
    except InputError:
        return False
    return bool((total - parts_sum).notna().any(axis=None)) and years_apart(total, parts_sum).empty


def _differ(chosen: Source, rival: Source, quantity: str) -> bool:
    """Whether the rival could be the same quantity, is a sound table too, and would give another answer."""
    marks = " ".join(word for word in words(rival.stem) if word not in words(chosen.stem))
    if _DERIVED.search(marks):
        return False
    try:
        own, other = _numbers(chosen, quantity), _numbers(rival, quantity)
    except InputError:
        return False
    if _FLEET.search(marks) and not (other - 1.001 * own > 0).any(axis=None):  # one fleet's part of it
        return False
    return bool(((own - other).abs() > 1e-3 * own).any(axis=None))
