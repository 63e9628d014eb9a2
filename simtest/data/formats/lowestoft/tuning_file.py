"""A Lowestoft or SAM tuning file: one block for each fleet."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.formats.lowestoft.lines import HEADER_LINES, Line, Lines
from simtest.data.formats.numbers import parse_numbers, without_negatives
from simtest.data.formats.text import quoted
from simtest.data.index import NOT_BY_AGE, Index
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.errors import InputError

COUNT_OFFSET = 100  # line 2 holds this plus the number of fleets


def is_tuning_file(lines: Lines) -> bool:
    """Whether the file starts as a tuning file does, whatever its name."""
    top = lines.ahead(HEADER_LINES)
    first = next((line for line in top if line.numeric), None)
    if first and len(first.cells) == len(first.integers) == 1 and COUNT_OFFSET <= first.integers[0] < 1000:
        return True
    pairs = [at for at, line in enumerate(top) if len(line.integers) >= 2]
    return bool(pairs) and _is_fleet_header(top[pairs[0] : pairs[0] + 3])


def read_fleets(lines: Lines) -> dict[str, Index]:
    """Walk the blocks by their own headers. The count on line 2 is only a cross-check."""
    declared = _take_count(lines)
    fleets: dict[str, Index] = {}
    while (name := _next_name(lines, len(fleets) + 1)) is not None:
        check_limit(len(fleets) + 1, MAX_FLEETS, "fleets", str(lines.path))
        if name in fleets:
            lines.note(f"two fleets are named {name!r}; the later is called {unique_name(name, fleets)!r}.")
        fleets[unique_name(name, fleets)] = _read_fleet(lines, f"fleet {quoted(name)}")
    if not fleets and declared != COUNT_OFFSET:
        raise lines.error(
            None,
            "found no fleet. Each needs a name, its years, a line of codes and timing, its ages, and rows.",
        )
    if declared is not None and declared != COUNT_OFFSET + len(fleets):
        lines.note(
            f"the count of fleets reads {declared}, not {COUNT_OFFSET + len(fleets)}; "
            f"all {len(fleets)} are read."
        )
    return fleets


def unique_name(name: str, taken: "dict[str, Index] | set[str]") -> str:
    """The name, numbered if it is taken."""
    numbered = (f"{name} ({number})" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(one for one in numbered if one not in taken)


def per_unit_effort(values: pd.DataFrame, effort: NDArray[np.float64], timing: tuple[float, float]) -> Index:
    """An index from catches and effort. A year with no positive effort is missing."""
    known = pd.Series(np.where(effort > 0, effort, np.nan), index=values.index)
    nominal = (known.dropna() == 1).all()  # as a survey's is
    with np.errstate(over="ignore"):  # Index refuses the result
        return Index(values.div(known, axis=0), timing, effort=None if nominal else known)


def _take_count(lines: Lines) -> int | None:
    for line in lines.ahead(HEADER_LINES):
        if line.numeric and len(line.cells) > 1:
            break
        if len(line.integers) == 1 and (line.numeric or line.number == 2):
            lines.move_past(line)
            return line.integers[0]
    return None


def _is_fleet_header(three: list[Line]) -> bool:
    if len(three) < 3:
        return False
    years, timing, ages = three
    return (
        len(years.values) == len(years.integers) == 2 and len(timing.values) >= 4 and len(ages.integers) >= 2
    )


def _next_name(lines: Lines, number: int) -> str | None:
    """Pass over surplus rows and free text, down to the next fleet's line of years."""
    surplus = None
    name = None
    while name is None and lines.position < len(lines.all):
        line = lines.all[lines.position]
        if line.cells and _is_fleet_header(lines.ahead(3)):
            name = f"Fleet {number}"
            break
        lines.position += 1
        following = lines.all[lines.position : lines.position + 1]
        if not (line.cells or (following and following[0].cells)):
            continue  # only the last of a run of comments can be a name
        below = lines.ahead(3)
        # Text above numbers is taken for a fleet even if its header is broken, so that none is lost unseen.
        if _is_fleet_header(below) or (line.cells and not line.values and below and below[0].numeric):
            name = line.name
        elif line.numeric:
            surplus = surplus or line
    if surplus:
        lines.note(
            f"the numbers from line {surplus.number} on lie outside the years of any fleet, and are not read."
        )
    return name


def _read_fleet(lines: Lines, fleet: str) -> Index:
    years_line, _ = lines.take_integers(2, f"the first and last year of {fleet}")
    years = lines.labels(years_line, "year")
    timing = _read_timing(lines, fleet)
    ages_line, (first_age, _) = lines.take_integers(2, f"the first and last age of {fleet}")
    ages = [NOT_BY_AGE] if first_age < 0 else lines.labels(ages_line, "age")
    block = without_negatives(lines.take_block(len(years), 1 + len(ages), fleet, years))
    try:
        index = per_unit_effort(pd.DataFrame(block[:, 1:], years, ages), block[:, 0], timing)
        return index.replace(plus_group=True) if ages_line.cells[1].endswith("+") else index
    except InputError as error:
        raise lines.error(years_line, f"{fleet}: {error}") from None


def _read_timing(lines: Lines, fleet: str) -> tuple[float, float]:
    wanted = f"two codes and then the start and end of {fleet}, as fractions of the year"
    line = lines.take(wanted)
    if len(line.values) >= 4:
        start, end = parse_numbers(line.values[2:4], lambda _: f"{lines.path}, line {line.number}")
        if 0 <= start <= end <= 1:
            return start, end
    raise lines.error(line, f"expected {wanted} (such as 1 1 0.5 0.75), but found {quoted(line.text)}.")
