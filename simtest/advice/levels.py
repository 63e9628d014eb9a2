"""A level of F, biomass or catch in a setting: a number, or a reference point such as "0.8*Fmsy"."""

import re
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from simtest.advice.assumptions import NotNegative
from simtest.advice.reference_points import BIOMASS_POINTS, FISHING_POINTS, SPAWNING_RATIO, ReferencePoints
from simtest.data.batch import Floats
from simtest.errors import unknown

_MULTIPLE = re.compile(r"\s*(?:(\d*\.?\d+)\s*\*\s*)?(.*?)\s*", re.DOTALL)


def split_level(level: str) -> tuple[float, str]:
    """The factor and the name of the reference point."""
    found = _MULTIPLE.fullmatch(level)
    assert found  # any text matches
    return float(found[1] or 1), found[2]


def level_value(level: float | str, points: ReferencePoints) -> Floats:
    """A level for each replicate, or one for all."""
    if not isinstance(level, str):
        return np.array([level])
    factor, name = split_level(level)
    return factor * points[name]


def _one_of(names: Sequence[str]) -> AfterValidator:
    def check(level: float | str) -> float | str:
        if isinstance(level, str):
            name = split_level(level)[1]
            if ("F40%" if SPAWNING_RATIO.fullmatch(name) else name) not in names:
                raise ValueError(unknown("reference point", name, names))
        return level

    return AfterValidator(check)


FishingLevel = Annotated[NotNegative | str, _one_of((*FISHING_POINTS, "F40%"))]
BiomassLevel = Annotated[NotNegative | str, _one_of(BIOMASS_POINTS)]
CatchLevel = Annotated[NotNegative | str, _one_of(("MSY",))]
