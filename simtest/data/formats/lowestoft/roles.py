"""Which listed file holds what. Codes, names and positions are each wrong in some sets, so they vote."""

from collections import Counter
from dataclasses import dataclass
from pathlib import PureWindowsPath

from simtest.data.formats.lowestoft.data_file import FULL_TABLE, Header
from simtest.data.formats.names import BIOLOGY, TUNING, in_words, quantity_within, words
from simtest.errors import InputError

UNUSED = "unused"  # start values for a VPA, and results
TYPE_CODES = {
    1: "landings",
    2: "catch",
    **dict(enumerate(BIOLOGY, 3)),
    21: "discards",
    22: "discard_numbers",
    23: "discard_weight",
    24: "total_landings",
    25: "total_catch",
    26: "total_catch_weight",
    **dict.fromkeys((9, 10, 11, 12, 13, 27, 28), UNUSED),
}
CLASSIC_ORDER = (*(TYPE_CODES[code] for code in range(1, 11)), TUNING)

_OLD_NAMES = {"lanum": 2, "weland": 3, "foldest": 9, "fold": 9, "flastyr": 10, "flast": 10}
_OLD_NAMES |= {"diston": 21, "disnum": 22, "wedis": 23}
_ENDINGS = {"la": 1, "cn": 2, "ln": 2, "cw": 3, "lw": 3, "sw": 4, "nm": 5, "mo": 6, "pf": 7, "pm": 8}
_ENDINGS |= {"fo": 9, "fn": 10, "da": 21, "dn": 22, "dw": 23}

_ROLES = {"landed_total": "landings", "landings_numbers": "catch", "landings_weight": "catch_weight"}
_ROLES |= {
    "discarded_total": "discards",
    "discards_numbers": "discard_numbers",
    "discards_weight": "discard_weight",
}

# A code that no other file has outweighs a name or a position, but not both together.
_UNIQUE_CODE, _NAME, _POSITION, _REPEATED_CODE = 5, 4, 3, 2


@dataclass(eq=False)
class Entry:
    """One name in an index file, and as much as is known of the file."""

    name: str
    slot: int  # from 0, counting placeholders
    header: Header | None = None
    is_tuning: bool = False

    @property
    def by_code(self) -> str | None:
        """The role that the content claims."""
        if self.is_tuning:
            return TUNING
        return TYPE_CODES.get(self.header.code or 0) if self.header else None

    @property
    def by_name(self) -> str | None:
        """The role that the name suggests."""
        stem = PureWindowsPath(self.name).stem
        parts = words(stem) or [""]
        code = next((_OLD_NAMES[part] for part in parts if part in _OLD_NAMES), None)
        role = (
            TYPE_CODES.get(code or 0)
            or _ROLES.get(named := quantity_within(stem) or "", named)
            or TYPE_CODES.get(_ENDINGS.get(parts[-1][-2:], 0))
        )
        if role and self.by_code == f"total_{role}":  # CANUM and its like name landings and totals alike
            return self.by_code
        return role if role in (*TYPE_CODES.values(), TUNING) and self.could_hold(role) else None

    @property
    def by_position(self) -> str | None:
        """The role of this slot in the classic order."""
        return CLASSIC_ORDER[self.slot] if self.slot < len(CLASSIC_ORDER) else None

    def could_hold(self, role: str) -> bool:
        """Whether the file has the shape for a role."""
        if self.header is None:
            return role == TUNING or not self.is_tuning
        if role in ("landings", "discards", "total_landings"):
            return len(self.header.ages) <= 1
        if role in ("catch", "discard_numbers", "total_catch"):
            return self.header.layout == FULL_TABLE
        return role != TUNING


def assign_roles(entries: list[Entry], place: str) -> dict[Entry, str]:
    """The role of each entry that has one. Only `UNUSED` and `TUNING` may go to several."""
    votes = _votes(entries)
    roles: dict[Entry, str] = {}
    for (entry, role), score in votes.most_common():
        shared = role in (UNUSED, TUNING)
        if entry in roles or (role in roles.values() and not shared):
            continue
        rivals = [one for one in entries if one not in roles and votes[one, role] == score]
        if not shared and len({one.name for one in rivals}) > 1:
            raise InputError(
                f"{place}: {rivals[0].name} and {rivals[1].name} both seem to hold the {in_words(role)}. "
                "Correct the type code on line 2 of one, or take it off the list."
            )
        roles[entry] = role
    return roles


def _votes(entries: list[Entry]) -> Counter[tuple[Entry, str]]:
    codes = Counter(entry.by_code for entry in entries)
    named = [entry.by_name == entry.by_code for entry in entries if entry.by_name and entry.header]
    private_codes = named.count(False) > max(named.count(True), 1)
    unique = {entry for entry in entries if codes[entry.by_code] == 1 or entry.by_code in (UNUSED, TUNING)}
    classic = _is_classic(entries, set() if private_codes else unique)
    votes: Counter[tuple[Entry, str]] = Counter()
    for entry in entries:
        code_weight = _UNIQUE_CODE if entry in unique else _REPEATED_CODE
        for role, weight in (
            (entry.by_code, 0 if private_codes and not entry.is_tuning else code_weight),
            (entry.by_name, _NAME if entry.header or entry.is_tuning else 1),  # an absent file displaces none
            (entry.by_position, classic * (_POSITION if entry.header or entry.is_tuning else 1)),
        ):
            if role and weight and entry.could_hold(role):
                votes[entry, role] += weight
    return votes


def _is_classic(entries: list[Entry], sound_codes: set[Entry]) -> bool:
    """Whether nearly all that is known of the first eight files agrees with the classic order."""
    agrees = []
    for entry in entries:
        claims = {entry.by_name, entry.by_code if entry in sound_codes else None} - {None}
        if entry.slot < 8 and (claims or not entry.could_hold(CLASSIC_ORDER[entry.slot])):
            agrees.append(entry.by_position in claims)
    return 3 * agrees.count(False) <= agrees.count(True)
