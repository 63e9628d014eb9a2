"""Which ages share a parameter, or a state of F."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, NonNegativeInt, StringConstraints

from simtest.errors import unknown

Word = Literal["each", "shared", "first-apart", "last-two-shared", "none"]
_Name = Annotated[str, StringConstraints(min_length=1)]
NONE = "none"


def _well_formed(given: Any) -> Any:
    if isinstance(given, str):
        if given not in get_args(Word):
            hint = "Or list the first age of each group."
            raise ValueError(f"{unknown('way to group ages', given, get_args(Word))} {hint}")
    elif isinstance(given, list | tuple):
        whole = all(hasattr(age, "__index__") and not isinstance(age, bool) for age in given)
        if not (given and whole and given[0] >= 0 and all(a < b for a, b in pairwise(given))):
            raise ValueError(f"{list(given)} must give the first age of each group, from youngest to oldest.")
    elif not (isinstance(given, dict) and given and all(isinstance(name, str) for name in given.values())):
        raise ValueError(
            'give a word such as "each" or "shared", the first age of each group, as in [1, 2, 4], or a '
            'name from each age upwards, as in {1 = "young", 3 = "old"}.'
        )
    return given


Groups = Annotated[
    Word | tuple[NonNegativeInt, ...] | dict[NonNegativeInt, _Name], BeforeValidator(_well_formed)
]


def group_keys(groups: Groups, ages: Sequence[int], owner: Hashable = None) -> list[Hashable | None]:
    """A key for each age, or None if it is in no group. Only names give two owners the same key.

    An index of biomass has the one age -1, which is in the first group.
    """
    if isinstance(groups, str):
        last = len(ages) - 1
        most = {"each": last, "shared": 0, "first-apart": 1, "last-two-shared": max(last - 1, 0), NONE: None}
        return [None if (top := most[groups]) is None else (owner, min(k, top)) for k in range(len(ages))]
    keys: list[Hashable | None] = []
    for age in ages:
        start = min(groups) if age < 0 else max((one for one in groups if one <= age), default=None)
        if start is None or isinstance(groups, tuple):
            keys.append(None if start is None else (owner, start))
        else:
            keys.append(None if groups[start] == NONE else groups[start])
    return keys


def is_split(groups: Groups) -> bool:
    """Whether there may be more than one group."""
    if isinstance(groups, str):
        return groups not in ("shared", NONE)
    return len(set(groups.values()) - {NONE} if isinstance(groups, dict) else groups) > 1
