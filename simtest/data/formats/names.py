"""What a file, a sheet or a column holds, by its conventional name."""

import re

BIOLOGY = (
    "catch_weight",
    "stock_weight",
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
)
SPLIT = ("landed_share", "landings_weight", "discards_weight")
NUMBERS = ("catch", "landings_numbers", "discards_numbers")
TOTALS = ("landings", "catch_total", "landed_total", "discarded_total")  # in weight, by year
YEARLY = (*TOTALS, "effort", "recruits")
ACCEPTED = ("accepted_numbers", "accepted_fishing_mortality")
TUNING = "tuning"
QUANTITIES = (*NUMBERS, *BIOLOGY, *SPLIT, *YEARLY, *ACCEPTED)
ESSENTIAL = (*NUMBERS, *BIOLOGY, TUNING)  # a fault in any other must not keep a stock from being read

# Some names stand for one thing by age, and for another by year alone.
WITH_AGES = {"landed_total": "landings_numbers", "discarded_total": "discards_numbers"}
WITHOUT_AGES = {
    "catch": "catch_total",
    "landings_weight": "landed_total",
    "discards_weight": "discarded_total",
}

_NAMES = {
    "catch": "cn canum catnum caa catage catches catchn catchnumber catchnumbers catchinnumbers",
    "catch_weight": "cw weca catwt wcatch catchwt catchweights weightincatch waacatch",
    "stock_weight": "sw west stocwt wstock stockwt stockweights weightinstock "
    "weight weights waa wt meanweight weightatage weightsatage",
    "natural_mortality": "nm natmor natmort m",
    "maturity": "mo matprop propmat mat maa ogive maturityogive propmature proportionmature",
    "f_before_spawning": "pf fprop propf harvestspwn",
    "m_before_spawning": "pm mprop propm mspwn",
    "landings_numbers": "ln lanum landnum latage landingsn landn",
    "discards_numbers": "dn disnum dinum discnum datage daa discardsn discn",
    "landings_weight": "lw weland wela wlandings landingswt",
    "discards_weight": "dw wedis wedi wdiscards discardswt",
    "landed_share": "lf landfrac",
    "landings": "caton yield",
    "landed_total": "laton la",
    "discarded_total": "diston diton da",
    "effort": "fishingeffort",
    "recruits": "recruitment nextrecruits",
    "accepted_numbers": "natage naa stockn stocknumbers acceptedn",
    "accepted_fishing_mortality": "fatage faa harvest fishingmortality acceptedf",
    TUNING: "survey surveys index indices fleet fleets cpue tun abund",
}
_QUANTITY = {
    name: quantity
    for quantity, names in _NAMES.items()
    for name in (quantity.replace("_", ""), *names.split())
    if name not in ("landings", "catchtotal")
}
# Too common as parts of other names to count unless they stand alone.
_ONLY_ALONE = {"m", "la", "da", "ln", "dn", "lf", "lw", "dw", "west", "mat", "abund"}
_ONLY_ALONE |= {"weight", "weights", "wt", "meanweight"}
_ONLY_ALONE |= {name for name, quantity in _QUANTITY.items() if quantity in (*ACCEPTED, "recruits")}
# Run together, these would be M at age and TAF's landings at age.
_SPACED = {("mat", "age"): "maturity", ("l", "at", "age"): None}
_WEIGHT = {"weight", "weights", "wt", "waa"}
_SHARE = {"fraction", "frac", "share", "proportion", "prop", "ratio", "rate"}
_FILLERS = {"at", "age", "in", "the", "of", "by", "mean", "n", "no", "num", "number", "numbers"}
_PARTS = {
    "landings": "landings landing landed land lan retained kept wanted",
    "discards": "discards discard discarded disc dis released unwanted",
}
_PART = {word: part for part, names in _PARTS.items() for word in names.split()}
_SURVEYS = {"ibts", "bts", "bits", "sns", "heras", "evhoe", "igfs", "medits", "acoustic"}
ERROR_WORDS = {"cv": "cv", "se": "se", "sd": "se", "var": "variance"}
# A name with one of these is about the data, or is a spare copy.
NOT_DATA = {*ERROR_WORDS, "old", "backup", "copy"}
# These mark a result, or a table that is not of the stock by age.
_RESULTS = {
    "bms",
    "length",
    "lengths",
    "fit",
    "fitted",
    "est",
    "pred",
    "predicted",
    "res",
    "resid",
    "residuals",
    "sop",
    "options",
}


def words(name: str) -> list[str]:
    """The words of a name in lower case, without a unit in brackets."""
    return re.findall(r"[^\W_]+", re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", name[:200].lower()))


def exact_quantity(name: str) -> str | None:
    """The quantity with just this name, whatever its case and punctuation."""
    parts = words(name)
    if tuple(parts) in _SPACED:
        return _SPACED[tuple(parts)]
    joined = "".join(parts)
    if quantity := _QUANTITY.get(joined) or _QUANTITY.get(joined.removesuffix("atage")):
        return quantity
    return None if own_words(name) else _part_of_catch(parts)


def quantity_within(name: str) -> str | None:
    """The quantity that some words of a name spell, as in GOMCOD_cn or mo_raw. The longest run wins."""
    if exact := exact_quantity(name):
        return exact
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])  # as in DiscardNumbers
    return _within(words(name)) or (_within(words(spaced)) if spaced != name else None)


def _within(parts: list[str]) -> str | None:
    if not parts or NOT_DATA.intersection(parts):
        return None
    if _QUANTITY.get(parts[0].rstrip("0123456789")) == TUNING:  # the rest is the fleet's own name
        return None if _WEIGHT.intersection(parts[1:2]) else TUNING
    if _RESULTS.intersection(parts):
        return None
    found = _spelt_by(parts) or _spelt_by([part for part in parts if part != "fleet"])
    if found in (None, "catch", "catch_weight", "stock_weight", "landings"):
        found = _part_of_catch(parts) or found
    return found or (TUNING if any(re.sub(r"q?\d*$", "", part) in _SURVEYS for part in parts) else None)


def is_called_survey(name: str) -> bool:
    """False for a name such as IBTS alone, whose table may as well hold raw hauls."""
    return any(_QUANTITY.get(word.rstrip("0123456789")) == TUNING for word in words(name))


def _spelt_by(parts: list[str]) -> str | None:
    if _WEIGHT.intersection(parts) and (whose := {"catch", "stock"}.intersection(parts)):
        is_total = "total" in parts or "inweight" in "".join(parts)
        return None if is_total or len(whose) > 1 else f"{whose.pop()}_weight"
    for length in range(min(len(parts), 3), 0, -1):
        runs = {"".join(parts[at : at + length]) for at in range(len(parts) - length + 1)}
        if found := {_QUANTITY[run] for run in runs - _ONLY_ALONE if run in _QUANTITY}:
            return found.pop() if len(found) == 1 else None
    return None


def _part_of_catch(parts: list[str]) -> str | None:
    """What a name with "landings" or "discards" in it holds. "With discards" is about the whole catch."""
    named = {_PART[part] for part in parts if part in _PART}
    if len(named) != 1 or {"with", "incl", "including", "plus", "without", "excl"}.intersection(parts):
        return None
    part, others = named.pop(), {_QUANTITY.get(one) for one in parts}
    if _SHARE.intersection(parts):  # a rate of discarding may be by weight
        return "landed_share" if part == "landings" else None
    if parts[0] == "no" or "nodis" in "".join(parts):
        return None
    if others & {"catch_weight", "stock_weight"}:
        return f"{part}_weight"
    if "catch" in others or {"n", "num", "number", "numbers"}.intersection(parts):
        return f"{part}_numbers"
    return "landed_total" if part == "landings" else "discarded_total"


def own_words(name: str) -> list[str]:
    """The words of a name, as written, that say whose data these are and not what they are."""
    known = {*_QUANTITY, *_PART, *_SHARE, *_FILLERS} - {"fleet"}
    return [one for one in re.findall(r"[^\W_]+", name[:200]) if one.lower() in set(words(name)) - known]


def quantities_named(stems: list[str]) -> list[str | None]:
    """The quantity of each name in a set. Some are clear only from the others: cod_west beside cod_canum."""
    plain, catches = [quantity_within(stem) for stem in stems], (*NUMBERS, *WITH_AGES)
    # Beside another catch, "old" or "fitted" before one is no name of a stock.
    marks = NOT_DATA | _RESULTS if set(plain) & {"catch", "landings_numbers", "landed_total"} else set()
    prefixes = [
        parts[:at]
        for parts in map(words, stems)
        for at in range(len(parts))
        if exact_quantity(" ".join(parts[at:])) in catches and marks.isdisjoint(parts[:at])
    ]

    def after_prefix(parts: list[str]) -> str | None:
        rests = (" ".join(parts[len(prefix) :]) for prefix in prefixes if parts[: len(prefix)] == prefix)
        return next(filter(None, (exact_quantity(rest) or result_named(rest) for rest in rests)), None)

    return [quantity or after_prefix(words(stem)) for quantity, stem in zip(plain, stems, strict=True)]


def result_named(stem: str) -> str | None:
    """A file called N or F holds an assessment's result, though a column so headed need not."""
    named = dict(zip("nf", ACCEPTED, strict=True)).get("".join(words(stem))) or exact_quantity(stem)
    return named if named in ACCEPTED else None


def fleet_name(name: str) -> str:
    """The fleet that a file or a sheet is named for: "IBTS Q1" for "survey_IBTS Q1"."""
    first, *rest = re.split(r"[\s_.:-]+", name.strip(), maxsplit=1)
    named = rest and rest[0] and not rest[0].isdigit() and exact_quantity(first) == TUNING
    return rest[0] if named else name.strip() or "survey"


def in_words(quantity: str) -> str:
    """A quantity as a message calls it."""
    return {
        "catch": "catch numbers",
        "f_before_spawning": "share of F before spawning",
        "m_before_spawning": "share of M before spawning",
        "landings_numbers": "numbers landed",
        "discards_numbers": "numbers discarded",
        "landings_weight": "mean weight of landings",
        "discards_weight": "mean weight of discards",
        "catch_total": "total weight caught",
        "landed_total": "total weight landed",
        "discarded_total": "total weight discarded",
        "accepted_numbers": "accepted N",
        "accepted_fishing_mortality": "accepted F",
        TUNING: "tuning data",
    }.get(quantity, quantity.replace("_", " "))
