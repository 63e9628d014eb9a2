"""The catch of a Lowestoft set: type codes 1-3 mean the whole catch, or only landings beside codes 21-26."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simtest.data.formats.contents import Contents, biology_table, catch_table, yearly_series
from simtest.data.formats.lowestoft.data_file import DataFile
from simtest.errors import InputError, spans

Files = Mapping[str, tuple[DataFile, str]]  # by role, each with its path

_CLASSIC = ("catch", "catch_weight", "landings")
_DISCARDS = ("discard_numbers", "discard_weight", "discards")


def catch_roles(found: set[str]) -> tuple[str, ...]:
    """The roles that make up the catch: the totals if there are any, or else landings and any discards."""
    if "total_catch" not in found:
        return _CLASSIC + (_DISCARDS if "discard_numbers" in found else ())
    weight = "total_catch_weight" if "total_catch_weight" in found else "catch_weight"
    total = "total_landings" if found & {"total_landings", "catch"} else "landings"
    return "total_catch", weight, total


def add_catch(contents: Contents, files: Files) -> None:
    """Record catch numbers, their mean weights and their total weight, and say which files gave them."""
    for role, (data, place) in files.items():
        if role.removeprefix("total_") in _CLASSIC:
            contents.add(role.removeprefix("total_"), data, place)
    if "total_catch" in files:
        contents.notes.append(f"The catch is the total catch in {Path(files['total_catch'][1]).name}.")
        if "catch_weight" in files:
            contents.notes.append("The total catch has no mean weights, so those of type code 3 are used.")
    elif "discard_numbers" in files:
        _add_discards(contents, files)


@np.errstate(all="ignore")
def _add_discards(contents: Contents, files: Files) -> None:
    landed, given = catch_table(*files["catch"]), catch_table(*files["discard_numbers"])
    names = [Path(files[role][1]).name for role in ("catch", "discard_numbers")]
    if len(beyond := given.columns.difference(landed.columns)):
        raise InputError(
            f"{files['discard_numbers'][1]}: there are discards at ages {spans(beyond)}, "
            f"which {names[0]} lacks. "
            "Give both files the same ages."
        )
    given = given.reindex_like(landed)
    discarded = given.fillna(0.0)
    total = contents.values["catch"] = landed + discarded
    note = f"The catch is the landings in {names[0]} plus the discards in {names[1]}."
    if (gaps := given.isna().any(axis=1)).any():
        note += f" Where discards are missing ({spans(given.index[gaps])}), it is the landings alone."
    contents.notes.append(note)

    if "catch_weight" in files and "discard_weight" in files:
        data, place = files["catch_weight"]
        weight = biology_table(data, landed, "catch_weight", place).reindex_like(landed)
        other = files["discard_weight"][0].table(landed).reindex_like(landed)
        mean = ((landed * weight).where(landed > 0, 0.0) + discarded * other) / total
        contents.values["catch_weight"] = mean.where(discarded > 0, weight)
    elif "catch_weight" in files:
        contents.notes.append("The discards have no mean weights, so those of the landings are used.")

    if contents.values.pop("landings", None) is not None and "discards" in files:
        kept, thrown = (
            yearly_series(files[role][0], role, files[role][1]) for role in ("landings", "discards")
        )
        contents.values["landings"] = kept + thrown.reindex(kept.index).fillna(0.0)
