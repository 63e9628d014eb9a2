"""What every report says, on a page or in the terminal: the answer, the doubts, any detail, and the notes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from simtest.estimators.doubts.doubt import Doubt
    from simtest.report.tables import Titled


class Outline(NamedTuple):
    """All of a report but its detail. If a doubt is grave, the answer itself should begin by saying so."""

    answer: str  # a sentence or two
    table: "Titled | None" = None  # a small one, which backs the answer
    doubts: Sequence["Doubt | str"] = ()  # reasons not to believe it
    notes: Sequence[str] = ()  # how the data were taken

    def labelled_doubts(self) -> list[tuple[str, str]]:
        """Each doubt once, with "Grave doubt" or "Doubt". The grave ones come first."""
        grave = [str(one) for one in self.doubts if not isinstance(one, str) and one.grave]
        others = [text for text in map(str, self.doubts) if text not in grave]
        return [*(("Grave doubt", text) for text in once(grave)), *(("Doubt", text) for text in once(others))]

    def other_notes(self) -> list[str]:
        """Each note once, unless a doubt has said it."""
        said = " ".join(map(str, self.doubts))
        return once(note for note in self.notes if note not in said)


def once(lines: Iterable[str]) -> list[str]:
    """A repeated line is given once, with its count."""
    return [line if count == 1 else f"{line} ({count:,} times)" for line, count in Counter(lines).items()]


def counted(count: int, noun: str) -> str:
    """Such as "1 note" or "3 notes"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
