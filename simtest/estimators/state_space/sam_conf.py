"""SAM's configuration file, model.cfg, as settings of `StateSpace`.

A line `$name` starts an entry, whose values follow. A matrix has a row for each fleet, the catch first, and a
column for each age. Equal keys share a parameter, and -1 or NA is none.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from simtest.data.formats.text import read_text
from simtest.data.limits import MAX_AGES, MAX_FLEETS, check_limit
from simtest.errors import InputError
from simtest.estimators.state_space.groups import NONE

_Meaning = TypeVar("_Meaning")
_CORRELATIONS = {0: "none", 1: "equal", 2: "ar"}
_RECRUITMENT = {0: "random-walk", 1: "ricker", 2: "beverton-holt", 3: "constant", 61: "segmented"}
_BIOMASS = {-1: None, 0: "ssb", 5: "biomass"}
_BY_FLEET = {"keyVarObs": "variance", "keyLogFpar": "catchability", "keyQpow": "power"}
_READ = {
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange", "keyLogFsta", "keyVarF", "corFlag", "keyVarLogN"),
    *("stockRecruitmentModelCode", "constRecBreaks", "obsCorStruct", "keyCorObs", "keyBiomassTreat"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA", *_BY_FLEET),
}
# Entries that are accepted only when switched off: the values that mean off, and what any other asks for.
_ZERO, _NO_KEY = ("0",), ("-1", "NA")
_MUST_BE_OFF = {
    "obsLikelihoodFlag": (("LN",), "errors that are not lognormal"),
    "fracMixF": (_ZERO, "heavy tails in the steps of F"),
    "fracMixN": (_ZERO, "heavy tails in the process error"),
    "fracMixObs": (_ZERO, "heavy tails in the observations"),
    "stockWeightModel": (_ZERO, "a model of the stock weights"),
    "catchWeightModel": (_ZERO, "a model of the catch weights"),
    "matureModel": (_ZERO, "a model of maturity"),
    "mortalityModel": (_ZERO, "a model of natural mortality"),
    "logNMeanAssumption": (_ZERO, "a correction for lognormal bias"),
    "initState": (_ZERO, "parameters for the first year's states"),
    "predVarObsLink": (_NO_KEY, "variances that depend on the prediction"),
    "keyXtraSd": ((), "extra variance for chosen observations"),
    "keyVarLogP": ((), "indices of parts of the stock"),
}
# These act only with a model that is refused above, or with weights, which the file does not hold.
_IDLE = re.compile(
    r"key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar)|fixVarToWeight|hockeyStickCurve"
)


def read_sam_conf(path: Path) -> dict[str, Any]:
    """The settings that a file gives. Raises `InputError`, naming the entry, for anything not covered."""
    text = read_text(path)
    try:
        return _settings(_Entries(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Entries:
    """The words of each entry. Line ends do not matter, since the number of ages gives a matrix its shape."""

    def __init__(self, text: str) -> None:
        self.words: dict[str, list[str]] = {}
        words = None
        for word in re.sub("#.*", "", text).split():
            if word.startswith("$"):
                if word[1:] in self.words:
                    raise InputError(f"{word[:40]} is given twice. Keep one.")
                words = self.words[word[1:]] = []
            elif words is None:
                raise InputError(
                    f"this is not SAM's model.cfg: it starts with {word[:40]!r}, not with $minAge."
                )
            else:  # R writes some whole numbers with decimals
                words.append(re.sub(r"^(-?\d+)\.0*$", r"\1", word.strip("\"'\u201c\u201d")))

    def __contains__(self, name: str) -> bool:
        return bool(self.words.get(name))

    def numbers(self, name: str, count: int | None = None) -> list[int]:
        """Whole numbers, with -1 for NA."""
        words = self.words.get(name, [])
        for word in words:
            if not re.fullmatch(r"NA|-1|\d{1,9}", word):
                raise InputError(f"${name} holds {word[:40]!r}, where a whole number, -1 or NA belongs.")
        if count is not None and len(words) != count:
            raise InputError(f"${name} should have {count} value{'s' * (count != 1)}, and has {len(words)}.")
        return [-1 if word == "NA" else int(word) for word in words]

    def rows(self, name: str, width: int, count: int) -> list[list[int]]:
        values = self.numbers(name, width * count)
        return [values[row * width : (row + 1) * width] for row in range(count)]

    def meanings(self, name: str, codes: Mapping[int, _Meaning], count: int = 1) -> list[_Meaning]:
        for code in (values := self.numbers(name, count)):
            if code not in codes:
                known = ", ".join(f"{one} ({word})" for one, word in codes.items() if word)
                raise InputError(f"${name} {code} is not covered. The codes that are: {known}.")
        return [codes[code] for code in values]


def _settings(entries: _Entries) -> dict[str, Any]:
    _refuse_the_rest(entries)
    if "minAge" not in entries or "maxAge" not in entries:
        raise InputError("$minAge and $maxAge are needed, to tell which age each column is.")
    (first,), (last,) = entries.numbers("minAge", 1), entries.numbers("maxAge", 1)
    if not 0 <= first < last:
        raise InputError(f"$minAge is {first} and $maxAge is {last}, but the first must be below the last.")
    check_limit(last - first + 1, MAX_AGES, "ages", "$maxAge")
    ages = range(first, last + 1)
    count = _fleet_count(entries, len(ages))
    settings: dict[str, Any] = {"ages": (first, last)} | _processes(entries, ages, count)
    if "fbarRange" in entries:
        settings["fbar_ages"] = tuple(entries.numbers("fbarRange", 2))
    fleets = _fleets(entries, ages, count)
    settings["plus_group"] = fleets[0].pop("plus_group", None)
    settings["catch"] = {name: fleets[0][name] for name in ("variance", "correlation") if name in fleets[0]}
    settings["indices"] = fleets[1:] or {}
    if "noScaledYears" in entries and (scaled := entries.numbers("noScaledYears", 1)[0]) > 0:
        years = entries.numbers("keyScaledYears", scaled)
        if len(set(years)) < scaled:
            raise InputError("$keyScaledYears holds a year twice.")
        groups = _groups(entries.rows("keyParScaledYA", len(ages), scaled), ages)
        settings["scaled_catch"] = dict(zip(years, groups, strict=True))
    return settings


def _refuse_the_rest(entries: _Entries) -> None:
    for name, words in entries.words.items():
        if name in _READ or _IDLE.fullmatch(name):
            continue
        if name not in _MUST_BE_OFF and set(words) - set(_NO_KEY):
            raise InputError(f"the entry ${name[:40]} is not covered. Remove it to fit the model without it.")
        off, meaning = _MUST_BE_OFF.get(name, (_NO_KEY, ""))
        if others := [word for word in words if word not in off]:
            remedy = f"Set it to {off[0]}" if off else "Leave it empty"
            raise InputError(
                f"${name} holds {others[0][:40]}, which asks for {meaning}. That is not covered. "
                f"{remedy} to fit the model without."
            )


def _fleet_count(entries: _Entries, ages: int) -> int:
    """As most of the entries have it, so that an error names the odd one."""
    widths = dict.fromkeys(["keyLogFsta", "keyVarF", *_BY_FLEET], ages) | {"keyCorObs": ages - 1}
    widths |= dict.fromkeys(["obsCorStruct", "keyBiomassTreat", "obsLikelihoodFlag"], 1)
    counts = [-(-len(entries.words[name]) // width) for name, width in widths.items() if name in entries]
    count = max(counts, key=counts.count, default=len(entries.words.get("maxAgePlusGroup") or "1"))
    check_limit(count - 1, MAX_FLEETS, "surveys", "the configuration")
    return count


def _processes(entries: _Entries, ages: range, fleets: int) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if "corFlag" in entries:
        settings["f_correlation"] = entries.meanings("corFlag", _CORRELATIONS)[0]
    if "keyLogFsta" in entries:
        states, *others = entries.rows("keyLogFsta", len(ages), fleets)
        if any(max(row) >= 0 for row in others):
            raise InputError(
                "$keyLogFsta gives F to several catch fleets. That is not covered: sum the catches."
            )
        if -1 in states:
            raise InputError(
                f"$keyLogFsta is -1 at age {ages[states.index(-1)]}. An age without F is not covered: "
                "start the model at the first age that is caught."
            )
        if list(dict.fromkeys(states)) != sorted(set(states)) and settings.get("f_correlation", "ar") == "ar":
            raise InputError("with $corFlag 2, the keys of $keyLogFsta must first appear in rising order.")
        settings["f_states"] = _groups([states], ages)[0]
    if "keyVarF" in entries:
        settings["f_variance"] = _groups(entries.rows("keyVarF", len(ages), fleets)[:1], ages)[0]
    if "keyVarLogN" in entries:
        settings["n_variance"] = _groups(entries.rows("keyVarLogN", len(ages), 1), ages)[0]
    if "stockRecruitmentModelCode" in entries:
        settings["recruitment"] = entries.meanings("stockRecruitmentModelCode", _RECRUITMENT)[0]
    if settings.get("recruitment") == "segmented" and "hockeyStickCurve" in entries:
        raise InputError("$hockeyStickCurve is not covered. Remove it to fit a curve with a sharp break.")
    if settings.get("recruitment") == "constant":
        settings["recruitment_breaks"] = tuple(entries.numbers("constRecBreaks"))
    return settings


def _fleets(entries: _Entries, ages: range, count: int) -> list[dict[str, Any]]:
    columns: dict[str, Sequence[Any]] = {
        setting: _groups(entries.rows(name, len(ages), count), ages)
        for name, setting in _BY_FLEET.items()
        if name in entries
    }
    if "obsCorStruct" in entries:
        columns["correlation"] = _correlations(entries, ages[:-1], count)
    if "keyBiomassTreat" in entries:
        columns["kind"] = entries.meanings("keyBiomassTreat", _BIOMASS, count)
    fleets = [{setting: column[fleet] for setting, column in columns.items()} for fleet in range(count)]
    if "maxAgePlusGroup" in entries:
        given = (
            1 if len(entries.words["maxAgePlusGroup"]) == 1 else count
        )  # older files have the catch's alone
        for fleet, word in enumerate(entries.meanings("maxAgePlusGroup", {0: "no", 1: "yes"}, given)):
            fleets[fleet]["plus_group"] = word == "yes"
    if any(fleet.get("kind") == "biomass" and fleet.get("power", NONE) != NONE for fleet in fleets):
        raise InputError("$keyQpow gives a power to an index with $keyBiomassTreat 5. That is not covered.")
    return fleets


def _correlations(entries: _Entries, gaps: range, count: int) -> list[Any]:
    kinds = entries.words["obsCorStruct"]
    if len(kinds) != count:
        raise InputError(f"$obsCorStruct should have {count} values, and has {len(kinds)}.")
    if others := [kind for kind in kinds if kind not in ("ID", "AR")]:
        raise InputError(f'$obsCorStruct "{others[0][:40]}" is not covered. Use "ID" or "AR".')
    if "AR" not in kinds:
        return [NONE] * count
    rows = entries.rows("keyCorObs", len(gaps), count)
    if "keyVarObs" in entries:
        for fleet, seen in enumerate(entries.rows("keyVarObs", len(gaps) + 1, count)):
            for k, key in enumerate(rows[fleet]):
                if kinds[fleet] == "AR" and key < 0 <= min(seen[k : k + 2]):
                    raise InputError(
                        f'fleet {fleet + 1} is "AR", but $keyCorObs has no key for ages '
                        f"{gaps[k]}-{gaps[k] + 1}."
                    )
    return _groups(
        [row if kind == "AR" else [-1] * len(row) for row, kind in zip(rows, kinds, strict=True)], gaps
    )


def _groups(rows: list[list[int]], ages: range) -> list[Any]:
    """Each row as the first age of each group, or with names where only names can say it."""
    changes = [
        {age: key for age, key, before in zip(ages, row, [-1, *row], strict=False) if key != before}
        for row in rows
    ]
    every = [key for row in changes for key in row.values()]
    groups: list[Any] = []
    for row in changes:
        if not row:
            groups.append(NONE)
        elif all(key >= 0 and every.count(key) == 1 for key in row.values()):
            groups.append(tuple(row))
        else:
            groups.append({age: NONE if key < 0 else f"key {key}" for age, key in row.items()})
    return groups
