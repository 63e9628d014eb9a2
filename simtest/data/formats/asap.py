"""An ASAP 3 input file. It is read by position, as ASAP reads it, since its comments vary."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.formats.contents import Contents
from simtest.data.formats.index_errors import add_errors
from simtest.data.formats.lowestoft.lines import Lines
from simtest.data.formats.lowestoft.tuning_file import unique_name
from simtest.data.formats.names import TUNING
from simtest.data.formats.numbers import parse_numbers
from simtest.data.formats.text import read_text
from simtest.data.index import Index
from simtest.data.labels import label_range
from simtest.data.limits import MAX_AGES, MAX_CELLS, MAX_FLEETS, MAX_YEARS, check_limit
from simtest.errors import InputError, spans

Floats = NDArray[np.float64]

_END_MARK = "-23456"
_BIOMASS, _BY_AGE = 1, 1  # ASAP's codes for units, and for a selectivity with a value at each age
_REMEDY = "Give the whole ASAP 3 input file, or else the stock as CSV tables or Lowestoft files."


class _Values:
    """The numbers of the file, taken in order."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.position = path, 0
        self.words: list[str] = []
        self.lines: list[int] = []
        for number, line in enumerate(lines, 1):
            words = re.split(r"[\s,;\"]+", line.partition("#")[0], maxsplit=MAX_CELLS)
            self.words += filter(None, words)
            check_limit(len(self.words), MAX_CELLS, "values", str(path))
            self.lines += [number] * (len(self.words) - len(self.lines))

    def take(self, what: str, *shape: int) -> Floats:
        start, self.position = self.position, self.position + math.prod(shape)
        if self.position > len(self.words):
            raise InputError(f"{self.path}: this ASAP file ends before {what}. {_REMEDY}")
        cells = self.words[start : self.position]
        return parse_numbers(cells, lambda at: f"{self.path}, line {self.lines[start + at]}").reshape(shape)

    def whole(self, what: str, count: int, least: int, most: int) -> list[int]:
        values = self.take(what, count)
        if len(wrong := np.flatnonzero(~((values >= least) & (values <= most) & (values % 1 == 0)))):
            found = values[wrong[0]]
            raise self.error(
                f"{what} must be whole, from {least} to {most:,}, but is {found:g}", count - wrong[0]
            )
        return [int(one) for one in values]

    def error(self, message: str, back: int) -> InputError:
        return InputError(
            f"{self.path}, line {self.lines[self.position - back]}: {message}. An ASAP file is read by "
            f"position, so a value may be missing or spare above this line. {_REMEDY}"
        )


class _Survey(NamedTuple):
    units: int
    age_units: int
    weights: pd.DataFrame
    month: float
    follows_fleet: bool
    ages: range
    has_ages: bool
    rows: Floats  # year, total, CV, each age, sample size


def is_asap_file(lines: Lines) -> bool:
    """By its title, its closing test value, or else its six opening counts."""
    top = [line for line in lines.all[:200] if line.cells][:6]
    if not (top and top[0].numeric):
        return False
    counts = [line.integers[0] for line in top if len(line.cells) == len(line.integers) == 1]
    return (
        bool(re.search(r"ASAP\W+V", lines.all[0].text, re.IGNORECASE))
        or any(line.text.startswith(_END_MARK) for line in lines.all[-1000:])
        or (len(counts) == 6 and counts[1] > 1800 and max(counts[0], *counts[2:]) <= MAX_AGES)
    )


@np.errstate(all="ignore")
def add_asap(contents: Contents, path: Path, skip: Collection[str]) -> None:
    """Read the data, and none of the model's settings."""
    lines = read_text(path).split("\n")
    file = _Values(path, lines)
    [n_years] = file.whole("the number of years", 1, 1, MAX_YEARS)
    [first_year] = file.whole("the first year", 1, 0, 9999)
    [n_ages] = file.whole("the number of ages", 1, 1, MAX_AGES)
    [n_fleets] = file.whole("the number of fleets", 1, 1, MAX_FLEETS)
    [n_blocks] = file.whole("the number of selectivity blocks", 1, 1, MAX_YEARS)
    [n_indices] = file.whole("the number of indices", 1, 0, MAX_FLEETS)
    years, ages = label_range(first_year, first_year + n_years - 1, "year"), label_range(1, n_ages, "age")

    def table(what: str) -> pd.DataFrame:
        return pd.DataFrame(file.take(what, n_years, n_ages), years, ages)

    contents.add("natural_mortality", table("the natural mortality"), path)
    [is_fecundity] = file.whole("the fecundity option", 1, 0, 1)
    spawning = float(file.take("the time of spawning", 1)[0])
    maturity = table("the maturity")
    [n_weights] = file.whole("the number of weight matrices", 1, 1, MAX_YEARS)
    weights = [table("the weights at age") for _ in range(n_weights)]
    # Each fleet's catch and discards; then all catch, all discards, SSB and 1 January.
    pointed = [weights[at - 1] for at in file.whole("a pointer to weights", 2 * n_fleets + 4, 1, n_weights)]
    file.whole("a selectivity block", n_fleets * n_years, 1, n_blocks)
    file.take("the fleets' selectivity", n_blocks * (1 + 4 * (n_ages + 6)) + 2 * n_fleets)
    first, last = file.whole("an age of mean F", 2, 1, n_ages)
    file.take("the release mortality", 2 + n_fleets)
    rows = file.take("the catch and discards", 2, n_fleets, n_years, n_ages + 1)
    file.take("the shares released", n_fleets, n_years, n_ages)
    surveys = _take_surveys(file, n_indices, weights)
    if _END_MARK not in file.words[file.position :]:
        contents.notes.append(f"{path.name} lacks ASAP's closing test value, {_END_MARK}. Is it cut short?")

    contents.name, contents.plus_group, contents.fbar_ages = path.stem, True, (first, last)
    contents.notes.append("ASAP counts ages from 1, whatever the fish's true age at recruitment.")
    if is_fecundity:
        maturity = (maturity / pointed[-2]).where(maturity > 0, 0.0)
        contents.notes.append(
            f"{path.name} gives fecundity in place of maturity. SSB is that egg production over "
            f"{maturity.max(axis=None):.4g}."
        )
        maturity /= maturity.max(axis=None)
    biology = {"maturity": maturity, "stock_weight": pointed[-2]}
    for quantity, values in (
        biology | dict.fromkeys(("f_before_spawning", "m_before_spawning"), spawning)
    ).items():
        contents.add(quantity, values, path)
    _add_catch(contents, path, rows, pointed, _names(lines, "Fleet", n_fleets))
    for name, survey in zip(_names(lines, "Survey", n_indices), surveys, strict=True):
        if survey is None:
            contents.notes.append(f"Index {name!r} is not used, since {path.name} switches it off.")
        elif TUNING not in skip:
            _add_survey(contents, path, name, survey)


def _names(lines: list[str], kind: str, count: int) -> list[str]:
    """They follow "# Fleet Names" or "# Survey Names" at the end, as "#$name" or bare."""
    start = max(
        (at for at, line in enumerate(lines) if re.match(rf"(?i)\W*#\s*{kind} names", line)), default=None
    )
    below = [] if start is None else [text for line in lines[start + 1 :] if (text := line.strip(' \t,;"'))]
    given = [line.removeprefix("#$").strip() for line in below[:count]]
    if len(given) < count or any(not name or name.startswith("#") for name in given):
        given = [f"{kind} {number}" for number in range(1, count + 1)]
    names: list[str] = []
    for name in given:
        names.append(unique_name(name, set(names)))
    return names


def _add_catch(
    contents: Contents, path: Path, rows: Floats, pointed: list[pd.DataFrame], fleets: list[str]
) -> None:
    """Each row is numbers or shares at age, which the total weight after them scales."""
    has_discards = bool((rows[1, :, :, -1] > 0).any())
    parts = [("catch", "catch_weight")]
    if has_discards:
        parts = [("landings_numbers", "landings_weight"), ("discards_numbers", "discards_weight")]
    years, ages = pointed[0].index, pointed[0].columns
    for part, (quantity, weight) in enumerate(parts):
        shares, totals = np.nan_to_num(rows[part, :, :, :-1]).clip(0), rows[part, :, :, -1]
        weights = np.array([pointed[2 * at + part] for at in range(len(fleets))])
        numbers = _scaled(shares, totals, weights)
        unaged = np.isnan(numbers).any(axis=2) & (totals > 0)
        raised = _scaled(np.broadcast_to(np.nansum(numbers, axis=0), shares.shape), totals, weights)
        numbers = np.where(unaged[..., None], raised, numbers)
        # No discards are recorded as 0, or as missing.
        numbers[(totals == 0) | ((totals < 0) & (part == 1))] = 0.0
        for at, name in enumerate(fleets):
            fleet = name if len(fleets) > 1 else ""
            contents.add(quantity, pd.DataFrame(numbers[at], years, ages), path, fleet)
            contents.add(weight, pointed[2 * at + part], path, fleet)
            what = f"The {('catch', 'discards')[part]} of {name!r}"
            known = np.isfinite(numbers[at]).all(axis=1)
            if (borrowed := unaged[at] & known).any():
                contents.notes.append(
                    f"{what} in {spans(years[borrowed])}: no ages are given, so the other fleets' are used."
                )
            if (lost := unaged[at] & ~known).any():
                contents.notes.append(
                    f"{what} in {spans(years[lost])}: no ages are given, so the numbers are missing."
                )
    contents.add("landings", pd.Series(rows[..., -1].clip(0).sum(axis=(0, 1)), years), path)


def _scaled(shares: Floats, totals: Floats, weights: Floats) -> Floats:
    """Numbers at age that weigh the totals; NaN where there are no shares or no total."""
    scale = totals / (shares * weights).sum(axis=-1)
    return shares * np.where(np.isfinite(scale) & (scale > 0), scale, np.nan)[..., None]


def _take_surveys(file: _Values, count: int, weights: list[pd.DataFrame]) -> list[_Survey | None]:
    """None for one that is switched off."""
    years, n_ages = weights[0].index, weights[0].shape[1]
    units, age_units, pointers, months, links, options, firsts, lasts, aged, used = file.take(
        "the indices' settings", 10, count
    )
    selectivities = file.take("the indices' selectivity", count, n_ages + 6, 4)[:, :n_ages]
    surveys: list[_Survey | None] = []
    for at in range(count):
        rows = file.take("the indices' data", len(years), n_ages + 4)
        if len(wrong := np.flatnonzero(rows[:, 0] != years)):
            message = f"this row of index {at + 1} should start with {years[wrong[0]]}"
            raise file.error(message, rows[wrong[0] :].size)
        if used[at] != 1:
            surveys.append(None)
            continue
        needs_weights = _BIOMASS in (units[at], age_units[at])
        if not 1 <= firsts[at] <= lasts[at] <= n_ages or (
            needs_weights and not 1 <= pointers[at] <= len(weights)
        ):
            raise file.error(
                f"the ages of index {at + 1}, or its pointer to weights, are out of range", rows.size
            )
        seen = np.arange(int(firsts[at]), int(lasts[at]) + 1)
        if options[at] == _BY_AGE and links[at] < 1:  # a selectivity that is fixed at zero leaves its age out
            start, phase = selectivities[at, seen - 1, :2].T
            seen = seen[chosen] if (chosen := (start > 0) | (phase > 0)).any() else seen
        own = weights[int(pointers[at]) - 1 if needs_weights else 0]
        ages = range(seen[0], seen[-1] + 1)
        surveys.append(
            _Survey(units[at], age_units[at], own, months[at], links[at] >= 1, ages, aged[at] == 1, rows)
        )
    return surveys


def _add_survey(contents: Contents, path: Path, name: str, survey: _Survey) -> None:
    years, ages = survey.weights.index, survey.ages
    totals = np.where(survey.rows[:, 1] > 0, survey.rows[:, 1], np.nan)
    weights = survey.weights.loc[:, ages].to_numpy()
    shares = (
        np.ones_like(weights) if len(ages) == 1 else survey.rows[:, 2 + ages.start : 2 + ages.stop].clip(0)
    )
    if survey.age_units == _BIOMASS and len(ages) > 1:
        shares = np.where(shares > 0, shares / weights, 0.0)
    numbers = _scaled(shares, totals, weights if survey.units == _BIOMASS else np.ones_like(weights))
    timing = (0.0, 1.0) if survey.month < 0 else min(max(survey.month - 1, 0.0) / 12, 1.0)
    if np.isnan(totals).all():
        contents.notes.append(f"Index {name!r} is not used, since it has no values.")
        return
    if (survey.has_ages or len(ages) == 1) and len(filled := years[np.isfinite(numbers).any(axis=1)]):
        index = Index(pd.DataFrame(numbers, years, ages).loc[filled[0] : filled[-1]], timing)
        if len(unaged := years[np.isfinite(totals)].difference(filled)):
            contents.notes.append(
                f"Index {name!r} has no ages in {spans(unaged)}, so those years are not used."
            )
    elif survey.units == _BIOMASS:
        series = pd.Series(totals, years).dropna()
        index = Index(
            series, timing, kind="fishable" if survey.follows_fleet else "biomass", ages=(ages[0], ages[-1])
        )
        if not survey.follows_fleet:
            contents.notes.append(
                f"Index {name!r} has no ages, and is taken as the biomass of ages {spans(ages)}."
            )
    else:
        contents.notes.append(
            f"Index {name!r} is not used, since it counts ages {spans(ages)} together, "
            "with a selectivity that only ASAP's fit knows."
        )
        return
    contents.add_indices({name: index}, path)
    add_errors(contents, name, pd.Series(survey.rows[:, 2], years), "cv")
