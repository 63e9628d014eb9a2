"""The errors that a user can mend, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or a setting is wrong. The message names the place, the cause and the remedy."""


class DataError(InputError):
    """The data are sound, but this method cannot use them."""


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """A message for a name that is not among the known ones, with the likeliest one meant."""
    choices = [str(one) for one in known]
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = f" Choose from: {', '.join(choices)}." if choices else " There are none to choose from."
    return f"unknown {kind} {name!r}.{hint}{listed}"


def spans(labels: Iterable[int]) -> str:
    """Years or ages, with runs shortened: '1978-1980, 1990'."""
    runs: list[list[int]] = []
    for label in sorted({int(one) for one in labels}):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
