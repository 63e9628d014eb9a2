"""The catch of a Lowestoft set: type codes 1-3 mean the whole catch, or only landings beside codes 21-26."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from simtest.data.formats.contents import Contents
from simtest.data.formats.lowestoft.data_file import FULL_TABLE, DataFile
from simtest.data.formats.names import ACCEPTED, result_named

Files = Mapping[str, tuple[DataFile, str]]  # by role, each with its path

_CLASSIC = ("catch", "catch_weight", "landings")
_DISCARDS = ("discard_numbers", "discard_weight", "discards")
_PARTS = dict(
    zip(
        _CLASSIC + _DISCARDS,
        (
            "landings_numbers",
            "landings_weight",
            "landed_total",
            "discards_numbers",
            "discards_weight",
            "discarded_total",
        ),
        strict=True,
    )
)
_RESULT_CODES = (11, 12, 13, 27, 28)
_MOST_F = 20.0


def catch_roles(found: set[str]) -> tuple[str, ...]:
    """The roles that make up the catch: the totals if there are any, or else landings and any discards."""
    if "total_catch" not in found:
        return _CLASSIC + (_DISCARDS if "discard_numbers" in found else ())
    weight = "total_catch_weight" if "total_catch_weight" in found else "catch_weight"
    total = "total_landings" if found & {"total_landings", "catch"} else "landings"
    return "total_catch", weight, total


def add_catch(contents: Contents, files: Files, needed: Collection[str]) -> None:
    """Record the catch and its parts. `needed` are the roles that make up the catch."""
    if "total_catch" in files:
        quantities = {
            role: role.removeprefix("total_") for role in needed if role.removeprefix("total_") in _CLASSIC
        }
        if files.keys() & {"catch", "discard_numbers"}:
            parts = ("catch", "catch_weight", "discard_numbers", "discard_weight")
            quantities = {role: _PARTS[role] for role in parts} | quantities
        contents.notes.append(f"The catch is the total catch in {Path(files['total_catch'][1]).name}.")
        if "catch_weight" in files and "catch_weight" in needed:
            contents.notes.append("The total catch has no mean weights, so those of type code 3 are used.")
    else:
        quantities = _PARTS if "discard_numbers" in files else {role: role for role in _CLASSIC}
    for role, quantity in quantities.items():
        if role in files:
            contents.add(quantity, *files[role])


def add_results(contents: Contents, files: list[tuple[DataFile, Path]]) -> None:
    """Record an assessment's N and F. Their type codes vary, so the values tell them apart."""
    tables = [
        (data, path)
        for data, path in files
        if data.header.layout == FULL_TABLE
        and (data.header.code in _RESULT_CODES or result_named(path.stem))
        and np.isfinite(data.values).any()
    ]
    kinds = [
        result_named(path.stem) or ACCEPTED[bool(np.nanmax(data.values) < _MOST_F)] for data, path in tables
    ]
    if sorted(kinds) == sorted(ACCEPTED):
        for quantity, (data, path) in zip(kinds, tables, strict=True):
            contents.add(quantity, data, path)
