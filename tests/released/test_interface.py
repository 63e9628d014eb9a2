"""A program written against a release keeps its names, its arguments and their order, and its flags."""

import json
from pathlib import Path

import pytest

from tests.released.interface import interface


def breaks(released, now):
    for name, given in released.items():
        if name not in now:
            yield f"{name} is gone"
        elif given:
            yield from (f"{name}: {fault}" for fault in _changes(given, now[name] or [[], []]))


def _changes(released, now):
    (order, old), (new_order, new) = (
        ([one.partition("=")[0] for one in places], dict(one.partition("=")[::2] for one in places + named))
        for places, named in (released, now)
    )
    if new_order[: len(order)] != order:
        yield "its arguments have moved"
    yield from (f"{one} is gone" for one in old if one not in new)
    yield from (
        f"{one} has another default" for one in old if old[one] and new.get(one, old[one]) != old[one]
    )
    yield from (f"{one} must be given" for one in new if not new[one] and one not in old)


@pytest.mark.parametrize("file", sorted(Path(__file__).parent.glob("*.json")), ids=lambda file: file.stem)
def test_nothing_that_was_released_has_changed(file):
    assert list(breaks(json.loads(file.read_text("utf-8")), interface())) == []


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        ({}, "f is gone"),
        ({"f": [["a", "c=2", "b=1"], []]}, "f: its arguments have moved"),
        ({"f": [["a", "b=2"], []]}, "f: b has another default"),
        ({"f": [["a", "b=1"], ["c"]]}, "f: c must be given"),
    ],
)
def test_a_break_is_seen(now, fault):
    assert list(breaks({"f": [["a", "b=1"], []]}, now)) == [fault]
