"""The terms of the objective, laid out for a kernel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.draft import Block
from simtest.estimators.catch_at_age.settings import Source
from simtest.estimators.catch_at_age.tape import Tape, Traced
from simtest.estimators.shared.losses import LOSS_CODES, SSE, TAKE_ZEROS
from simtest.numerics.jit import floats, integers
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import where

MDN, AMD, TRIMMED = range(len(LOSS_CODES), len(LOSS_CODES) + 3)
_CODES = LOSS_CODES | {"mdn": MDN, "amd": AMD, "trimmed": TRIMMED}
ESTIMATED = 0.0  # as the shape of the gamma likelihood


class Groups(NamedTuple):
    """Runs of terms that share a loss. The last holds the constraints, and may be empty.

    The program's outputs are each term's fitted value, then the log of each observation, then each weight.
    If any weight is estimated, they end with the number of parameters that each group pays for.
    """

    edges: Labels  # (groups + 1,)
    loss: Labels
    shape: Floats  # the loss's own setting: a shape, exponent, threshold, count or share
    offset: Floats
    weighed: NDArray[np.bool_]  # whether its weight is estimated
    least_sigma: float

    @property
    def ranked(self) -> np.ndarray:
        """Which groups have a loss that sorts its residuals."""
        return self.loss >= MDN


def lay_out(
    tape: Tape, blocks: list[Block], constraints: list[Traced], least_sigma: float
) -> tuple[Traced, Groups]:
    """The outputs that the objective needs, and their groups.

    A constraint is a squared residual with a weight ("stiffness") and a shift that the search adjusts.
    """
    held = tape.join(constraints)
    fitted = [block.fitted for block in blocks] + [held]
    logs = [_log_observed(block) for block in blocks] + [tape.input("shift", held.shape)]
    weights = [tape.traced(block.weight) for block in blocks] + [
        tape.input("stiffness", (1,)).broadcast(held.shape)
    ]
    groups = Groups(
        edges=integers(np.cumsum([0] + [part.shape[0] for part in fitted])),
        loss=integers([_CODES[str(block.source.loss)] for block in blocks] + [SSE]),
        shape=floats([_shape(block.source) for block in blocks] + [0]),
        offset=floats([block.source.offset for block in blocks] + [0]),
        weighed=np.array([block.spent >= 0 for block in blocks] + [False]),
        least_sigma=float(least_sigma),
    )
    spent = [tape.input("spent", (len(blocks),))] if groups.weighed.any() else []
    return tape.join(fitted + logs + weights + spent), groups


def _log_observed(block: Block) -> Traced:
    if block.source.offset:
        return log(block.observed + block.source.offset)
    if block.source.loss in TAKE_ZEROS:
        return log(block.observed)
    return log(where(block.observed == 0.0, np.nan, block.observed))


def _shape(source: Source) -> float:
    default = {"power": 1.0, "huber": 0.5, "cauchy": 0.5, "mdn": 10, "amd": 1, "trimmed": 0.1}
    given = source.shape or source.exponent or source.threshold or source.central or source.trim
    return given or default.get(str(source.loss), ESTIMATED)
