"""Numbers as people type them. One table uses one decimal mark, and its own values must show which."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from simtest.data.formats.text import quoted
from simtest.errors import InputError

Cell = str | float  # a workbook's numbers need no parsing

_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "none", ".", "-", "\u2013", "\u2014"}
_GAPS = " \u00a0\u202f\u2009'\u2019"  # these only ever group thousands
_LOOKS_NUMERIC = re.compile(rf"[-+\u2212]?[.,]?[0-9][0-9.,{_GAPS}]*(?:[eEdD][-+]?[0-9]+)?")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_ORDINARY = re.compile(r"-?[0-9]{1,200}(?:\.[0-9]*)?")  # nearly every cell is, so it is tried first
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
# A per cent sign, or marks that point to a footnote. "10³" is a unit.
_SUFFIX = re.compile(r"(?<=[0-9])\s?(?:%|[*\u2020\u2021]{1,3}|(?<!^10)[\u00b9\u00b2\u00b3\u2074-\u2079]\)?)$")
_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-", "d": "e", "D": "e"} | dict.fromkeys(group + _GAPS))
    for mark, group in (".,", ",.")
}


def is_value(cell: Cell) -> bool:
    """Whether a cell holds a number in some style, or a marker of a missing one."""
    if not isinstance(cell, str) or _ORDINARY.fullmatch(cell):
        return True
    return is_missing(cell) or bool(_LOOKS_NUMERIC.fullmatch(_bare(cell)))


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a well-formed number, with either decimal mark."""
    return not isinstance(cell, str) or any(number.fullmatch(_bare(cell)) for number in _NUMBER.values())


def _bare(cell: str) -> str:
    return cell if cell[-1:].isdecimal() else _SUFFIX.sub("", cell)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a marker such as NA."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def whole_number(cell: str) -> int | None:
    """The value of 12, 12.0 or 1.2e+01, which is how NumPy saves a label; None for anything else."""
    if _PLAIN_NUMBER.fullmatch(cell) and (value := float(cell)).is_integer() and abs(value) < 1e18:
        return int(value)
    return None


def parse_numbers(
    cells: Sequence[Cell], place: Callable[[int], str], usual_mark: str = "."
) -> NDArray[np.float64]:
    """The values of a table, NaN where missing. Negative values are kept, and 25% is 0.25.

    Args:
        place: names the file and the line of the cell at a position.
        usual_mark: the decimal mark that this kind of file has when "1.234" or "1,234" is all there is to go
            by. The other mark is then refused as ambiguous.
    """
    if usual_mark == "." and all(isinstance(cell, str) and _ORDINARY.fullmatch(cell) for cell in cells):
        return np.array([float(cell) for cell in cells])
    per_cent = [isinstance(cell, str) and cell.endswith("%") for cell in cells]
    cells = [_bare(cell) if isinstance(cell, str) else cell for cell in cells]
    mark = _decimal_mark(cells, place, usual_mark)
    values = np.empty(len(cells))
    for position, cell in enumerate(cells):
        if not isinstance(cell, str):
            value = cell
        elif _NUMBER[mark].fullmatch(cell):
            plain = cell.translate(_PLAIN[mark])
            value = _hundredth(plain) if per_cent[position] else float(plain)
        elif is_missing(cell):
            value = math.nan
        else:
            raise InputError(
                f"{place(position)}: {quoted(cell)} is not a number. "
                "Correct it, or write NA if it is missing."
            )
        if math.isinf(value):
            raise InputError(f"{place(position)}: {quoted(cell)} is too large a number. Correct it.")
        values[position] = value
    return values


def _hundredth(plain: str) -> float:
    """The point is moved in the text, so that 7.2% is 0.072 to the last digit."""
    return float(plain) / 100 if "e" in plain.lower() else float(f"{plain}e-2")


def _decimal_mark(cells: Sequence[Cell], place: Callable[[int], str], usual: str) -> str:
    shown: dict[str, int] = {}  # for each mark, the first cell that can be read in no other way
    doubtful: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        if _EITHER_WAY.fullmatch(cell):
            doubtful.setdefault(cell[-4], position)
        elif len(fitting := [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]) == 1:
            shown.setdefault(fitting[0], position)
    if len(shown) == 2:
        first, second = sorted(shown.values())
        raise InputError(
            f"{place(second)}: {quoted(cells[second])} has another decimal mark than {quoted(cells[first])}. "
            "Use a decimal point throughout, and no thousands marks."
        )
    mark = next(iter(shown), usual)
    other = "," if mark == "." else "."
    if other in doubtful and not (shown and _groups_throughout(cells, mark)):
        name, remedy = ("comma", "") if other == "," else ("point", ", with commas between the cells")
        raise InputError(
            f"{place(doubtful[other])}: the {name} in {quoted(cells[doubtful[other]])} "
            "may be a decimal mark or "
            f"a thousands mark. Save the numbers with a decimal point and no thousands marks{remedy}."
        )
    return mark


def _groups_throughout(cells: Sequence[Cell], mark: str) -> bool:
    """A table that groups its thousands has no large number written without a group."""
    large = re.compile(rf"[0-9]{{4,}}(?:[{mark}]|$)")
    return not any(isinstance(cell, str) and large.match(cell) for cell in cells)


def without_negatives(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """In every format a negative value, whatever its size, marks a missing one."""
    return np.where(values < 0, np.nan, values)
