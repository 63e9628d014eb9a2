"""The words that head a column, and the years and ages that label rows and columns."""

import re
import unicodedata
from typing import NamedTuple

from simtest.data.formats.names import words
from simtest.data.formats.numbers import Cell, whole_number

AXES = ("year", "age")
STRATA = ("unit", "season", "area", "iter", "sex", "quarter", "month", "region")
PLUS_GROUP = re.compile(r"\+\s*gp|\+|plus[\s_-]*(gp|group)?|X\.gp", re.IGNORECASE)  # a label with no age
_KEYS = {
    "year": "year years yr y 年",
    "age": "age ages agegroup ageclass 年齢",
    "fleet": "fleet fleetname indexname surveyname name",
    "quantity": "quantity variable slot qname",
    "value": "value values data number numbers",
    "effort": "effort fishingeffort",
    "timing": "timing",
    "start": "start alpha startf timingstart",
    "end": "end beta endf timingend",
    "kind": "kind",
    "cv": "cv indexcv",
    "se": "se sd stderr stderror standarderror sigma",
    "log_se": "logse selog logsd sdlog errors",
    "variance": "var variance indexvar",
    "total": "total totals grandtotal sum mean average totalnum tonsland sopcof allages fbar sop "
    "summe gesamt totaal totalt totale suma samtals yhteensä всего итого 合計 計",
}
_KEY = {word: key for key, names in _KEYS.items() for word in names.split()}
_LABEL = re.compile(
    r"(?:(?P<axis>ages?|a|year|yr|y|x)[\s_.-]*)?(?P<at_least>(?:>=|\u2265)\s*)?"
    r"(?P<number>-1|[0-9]{1,9}|[12][,.\s][0-9]{3})(?:[.,]0+)?(?P<unit>\s*(?:yrs?|years?|歳))?年?"
    r"\s*(?P<plus>\+|[_.-]?(?:plus|pg|p)|(?:and|&|or)\s(?:older|over|up|above|more)|以上"
    r"|(?<=[0-9])\.)?"  # R turns the heading 10+ into X10.
    r"(?P<group>[\s-]*(?:group|gp|yrs?|years?|wr))?\**",  # a star points to a footnote
    re.IGNORECASE,
)
_SEASON = re.compile(r"(?P<first>[12][0-9]{3})\s?[/\u2013-]\s?(?P<next>(?:[12][0-9])?[0-9]{2})")
_FOOTNOTE = re.compile(
    r"(?P<label>.*?[0-9+])\s?(?:[*\u2020\u2021\u00b9\u00b2\u00b3\u2070-\u207e\u1d43-\u1d5b,]+\)?"
    r"|\([^()]*\)|\[[^\[\]]*\]|\^\w|(?<=\s)\w\)|(?<=[0-9]{4})[a-z]\)?|(?<=\s)(?:prov|prel|est)[a-z]*\.?)",
    re.IGNORECASE,
)


class Label(NamedTuple):
    """A year or an age."""

    number: int
    axis: str | None = None  # where the label itself says which, as "age 3" does
    plus: bool = False
    written: str = ""  # the cell, if it says more than the number: a season of two years, or a footnote


def label_of(cell: Cell) -> Label | None:
    """1991, "1991.0", "Age 3", "X1991", "0-group", "10+", "2001/02" or "2010 (prov.)"; else None."""
    if not isinstance(cell, str):
        return Label(int(cell)) if cell.is_integer() and -1 <= cell < 1e9 else None
    if label := _plain_label(cell):
        return label
    if len(cell) > 40:
        return None
    marked = _FOOTNOTE.fullmatch(cell)
    text = marked["label"] if marked else cell
    if (season := _SEASON.fullmatch(text)) and str(int(season["first"]) + 1).endswith(season["next"]):
        return Label(int(season["first"]), "year", written=cell)
    if not cell.isascii() and not marked and not any(map(_is_raised, cell)):
        return _plain_label(unicodedata.normalize("NFKC", cell))  # full-width digits and signs
    return label._replace(written=cell) if marked and (label := _plain_label(text)) else None


def _is_raised(letter: str) -> bool:
    return unicodedata.decomposition(letter).startswith(("<super>", "<sub>"))


def _plain_label(cell: str) -> Label | None:
    if not (found := _LABEL.fullmatch(cell)):
        number = whole_number(cell)
        label = None if number is None else label_of(float(number))
        return label._replace(axis="age", plus=True) if label and re.fullmatch(r"\+\d\d?", cell) else label
    prefix, number = (found["axis"] or "x")[0].lower(), int(re.sub(r"[,.\s]", "", found["number"]))
    plus = bool(found["at_least"] or (found["plus"] and (found["plus"] != "." or found["axis"])))
    if number > 1000 and (found["plus"] or "").lower() == "p":  # "2010p" is provisional
        return Label(number, "year", written=cell)
    is_age = prefix == "a" or plus or found["unit"] or found["group"]
    return Label(number, "age" if is_age else "year" if prefix == "y" else None, plus)


def key_of(cell: Cell) -> str | None:
    """What a heading such as "Year" or "age (years)" stands for. A corner "year/age" names its rows first."""
    parts = words(cell) if isinstance(cell, str) else []
    if len(parts) == 2 and {_KEY.get(part) for part in parts} == set(AXES):
        return _KEY[parts[0]]
    if parts and _KEY.get(parts[0]) == "total" and all(map(str.isdigit, parts[1:])):  # "Mean 2001-2004"
        return "total"
    key = _KEY.get("".join(parts))
    return "log_se" if key == "se" and re.search(r"\b(log|ln)\b", str(cell).lower()) else key


def is_total(cell: Cell) -> bool:
    """Whether a cell among years or ages marks their sum, as "Total catch (t)" or "All" does."""
    parts = words(cell) if isinstance(cell, str) else []
    return parts in (["all"], ["all", "years"]) or any(_KEY.get(part) == "total" for part in parts[:2])
