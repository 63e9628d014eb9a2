"""What a file, a sheet or a column holds, by its conventional name."""

import re
from collections.abc import Mapping

BIOLOGY = (
    "catch_weight",
    "stock_weight",
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
)
YEARLY = ("landings", "effort")
TUNING = "tuning"
QUANTITIES = ("catch", *BIOLOGY, *YEARLY)

_NAMES = {
    "catch": "cn canum catnum caa catches catchn catchnumber catchnumbers catchinnumbers",
    "catch_weight": "cw weca catwt catchwt catchweights weightincatch",
    "stock_weight": "sw west stocwt stockwt stockweights weightinstock weight weights waa wt meanweight",
    "natural_mortality": "nm natmor natmort m",
    "maturity": "mo matprop propmat mat ogive maturityogive propmature proportionmature",
    "f_before_spawning": "pf fprop propf harvestspwn",
    "m_before_spawning": "pm mprop propm mspwn",
    "landings": "caton laton la yield",
    "effort": "fishingeffort",
    TUNING: "survey surveys index indices fleet fleets cpue tun",
}
_QUANTITY = {
    name: quantity
    for quantity, names in _NAMES.items()
    for name in (quantity.replace("_", ""), *names.split())
}
# Too common as parts of other names to count unless they stand alone.
_ONLY_ALONE = {"m", "la", "west", "mat", "weight", "weights", "wt", "meanweight"}
_WEIGHT = {"weight", "weights", "wt", "waa"}
# A name with one of these is about the data, or is a spare copy.
NOT_DATA = {"cv", "var", "sd", "se", "old", "backup", "copy"}


def words(name: str) -> list[str]:
    """The words of a name in lower case, without a unit in brackets."""
    return re.findall(r"[^\W_]+", re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", name[:200].lower()))


def exact_quantity(name: str) -> str | None:
    """The quantity with just this name, whatever its case and punctuation."""
    return _QUANTITY.get("".join(words(name)).removesuffix("atage"))


def quantity_within(name: str) -> str | None:
    """The quantity that some words of a name spell, as in GOMCOD_cn or mo_raw. The longest run wins."""
    if exact := exact_quantity(name):
        return exact
    parts = words(name)
    if not parts or NOT_DATA.intersection(parts):
        return None
    if _QUANTITY.get(parts[0].rstrip("0123456789")) == TUNING:  # the rest is the fleet's own name
        return TUNING
    if _WEIGHT.intersection(parts) and (whose := {"catch", "stock"}.intersection(parts)):
        is_total = "total" in parts or "inweight" in "".join(parts)
        return None if is_total or len(whose) > 1 else f"{whose.pop()}_weight"
    for length in range(min(len(parts), 3), 0, -1):
        runs = {"".join(parts[at : at + length]) for at in range(len(parts) - length + 1)}
        if found := {_QUANTITY[run] for run in runs - _ONLY_ALONE if run in _QUANTITY}:
            return found.pop() if len(found) == 1 else None
    return None


def spelt_out(stems: Mapping[str, str]) -> dict[str, str]:
    """The names of a set, with those made plain that only the set explains: cod_west beside cod_canum."""
    prefixes = [
        parts[:at]
        for parts in map(words, stems.values())
        for at in range(1, len(parts))
        if exact_quantity(" ".join(parts[at:])) == "catch"
    ]
    plain = dict(stems)
    for name, stem in stems.items():
        for prefix in [] if quantity_within(stem) else prefixes:
            start, rest = words(stem)[: len(prefix)], words(stem)[len(prefix) :]
            if start == prefix and (quantity := exact_quantity(" ".join(rest))):
                plain[name] = " ".join([*prefix, quantity])
    return plain


def fleet_name(name: str) -> str:
    """The fleet that a file or a sheet is named for: "IBTS Q1" for "survey_IBTS Q1"."""
    first, *rest = re.split(r"[\s_.-]+", name.strip(), maxsplit=1)
    named = rest and rest[0] and not rest[0].isdigit() and exact_quantity(first) == TUNING
    return rest[0] if named else name.strip() or "survey"


def in_words(quantity: str) -> str:
    """A quantity as a message calls it."""
    return {
        "catch": "catch numbers",
        "f_before_spawning": "share of F before spawning",
        "m_before_spawning": "share of M before spawning",
        TUNING: "tuning data",
    }.get(quantity, quantity.replace("_", " "))
