"""A reason not to believe an answer, for one fit and for a batch."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]  # (replicates,)
Assumption = Literal["shrinkage", "oldest age", "selectivity", "no surveys"]  # see `Estimator.alternatives`
Alternatives = dict[Assumption, dict[str, object]]


@dataclass(frozen=True)
class Doubt:
    """A reason not to believe an answer, and what to try. `str` gives both as sentences."""

    kind: str
    """A fixed phrase, such as "surveys contradict the fit", by which studies count doubts."""
    problem: str
    """What is wrong, with the figures that show it."""
    remedy: str
    """What to try."""
    grave: bool = False
    """Whether the answer may be several times off."""

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}".strip()


def gravest_first(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """The order in which doubts are shown."""
    return tuple(sorted(doubts, key=lambda doubt: not doubt.grave))


class Finding(NamedTuple):
    """One kind of doubt, over a batch. Words are made only for a replicate that is asked about."""

    kind: str
    raised: Flags
    grave: Flags  # only where it is raised
    words: Callable[[int], tuple[str, str]]  # a replicate's problem and remedy


@dataclass(frozen=True)
class DoubtBatch:
    """The doubts about each fit of a batch."""

    size: int
    findings: tuple[Finding, ...]

    @property
    def doubted(self) -> Flags:
        """Which fits have any doubt."""
        return np.any([np.zeros(self.size, bool), *(one.raised for one in self.findings)], axis=0)

    @property
    def grave(self) -> Flags:
        """Which fits have a grave doubt."""
        return np.any([np.zeros(self.size, bool), *(one.grave for one in self.findings)], axis=0)

    def of(self, replicate: int) -> tuple[Doubt, ...]:
        """One fit's doubts, the grave ones first."""
        return gravest_first(
            Doubt(one.kind, *one.words(replicate), grave=bool(one.grave[replicate]))
            for one in self.findings
            if one.raised[replicate]
        )


def figure(value: float) -> str:
    """A biomass or a catch in a sentence."""
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.3g}"


def written(settings: Mapping[str, object]) -> str:
    """Settings as a study file has them."""
    return " and ".join(f"{name} = {json.dumps(value)}" for name, value in settings.items())
