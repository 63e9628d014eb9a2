"""A model's settings, resolved into the arrays that the population and its observers run on.

Years are positions from the first. The last row of any table by year stands for all later years. Where an
axis of replicates is in brackets, it is there only if they differ.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from operating_models.noise import NoisePlan, Walk
from operating_models.recruitment import RecruitmentPlan
from operating_models.tables import Floats, Labels, in_years, join_years
from simtest import Biology, FishingYear, IndexKind


@dataclass(frozen=True, eq=False)
class Catchability:
    """What a unit of effort takes of each age."""

    table: Floats  # ([replicates,] years, ages), selectivity included
    trend: float = 0.0  # the relative change each year
    power: float | Floats = 1.0  # a survey's may be (replicates or 1, 1, ages or 1)

    def at(self, rows: slice) -> Floats:
        """([replicates,] years, ages), before any density dependence."""
        creep = np.exp(np.log1p(self.trend) * np.arange(rows.start, rows.stop))
        return in_years(self.table, rows) * creep[:, None]


@dataclass(frozen=True, eq=False)
class FleetPlan:
    """A fleet that fishes, and reports its catch."""

    name: str
    catchability: Catchability
    effort: Floats  # (years,); after the history, only the fleets' relative efforts matter
    process_noise: NoisePlan
    catch_noise: NoisePlan
    reported: Floats  # ([replicates,] years, ages or 1): the share of the catch that is; NaN in a gap
    index_ages: slice | None = None  # where its catch per unit of effort is an index
    real: Floats | None = None  # (1, years, ages): data that take the place of the first years'


@dataclass(frozen=True, eq=False)
class SurveyPlan:
    """A survey, which takes no fish."""

    name: str
    catchability: Catchability
    kind: IndexKind
    ages: slice
    timing: tuple[float, float]
    noise: NoisePlan  # on its own ages
    reported: Floats  # ([replicates,] years, its ages or 1): 1, or 0 for a zero, or NaN in a gap
    first: int
    stop: int | None  # the year after its last; None if it goes on
    lead: bool  # whether it has a value for the year after the last catch
    effort: Floats | None = None  # (years,): what a real fleet reported
    plus_group: bool = False  # whether the last of its ages holds all older fish too
    errors: Floats | None = None  # (years, its ages or 1): the standard errors that it reports
    true_timing: tuple[float, float] | Literal["spawning"] | None = (
        None  # if not what the estimators are told
    )
    real: Floats | None = None  # (1, years, its ages or 1): data that take the place of the first years'


@dataclass(frozen=True, eq=False)
class Record:
    """What happened in some consecutive years. Arrays are (replicates or 1, years[, ages])."""

    numbers: Floats
    fishing_mortality: Floats
    catch: Floats
    ssb: Floats
    fleet_catches: tuple[Floats, ...]
    efforts: tuple[Floats, ...]

    @classmethod
    def join(cls, parts: list["Record"]) -> "Record":
        """Records end to end."""
        catch = join_years([part.catch for part in parts])
        by_fleet = list(zip(*(part.fleet_catches for part in parts), strict=True))
        return cls(
            join_years([part.numbers for part in parts]),
            join_years([part.fishing_mortality for part in parts]),
            catch,
            join_years([part.ssb for part in parts]),
            (catch,) if len(by_fleet) == 1 else tuple(map(join_years, by_fleet)),
            tuple(map(join_years, zip(*(part.efforts for part in parts), strict=True))),
        )


@dataclass(frozen=True, eq=False)
class Rerun:
    """How a fit's history is lived through again. Arrays are (replicates or 1, years, ages)."""

    fishing_mortality: Floats  # before any error
    survival: Floats | None  # the fit's numbers over last year's survivors, in place of drawn errors


@dataclass(frozen=True, eq=False)
class FuturePlan:
    """What differs in the years after the history. A pool is (replicates or 1, choices, ages)."""

    biology: Biology | None = None  # a pool, from which each year draws
    assumed_biology: Biology | None = None  # the matching pool, if the estimators learn of the draws
    known: tuple[str, ...] = ()  # tables of biology that are not drawn in the first of those years
    selectivity: tuple[Floats, ...] = ()  # a pool of catchabilities for each fleet
    catches: tuple[float, ...] = ()
    catch_before_error: bool = False  # whether the catch comes from the survivors without their error


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a world but its random draws."""

    years: Labels  # of the history
    ages: Labels
    plus_group: bool
    fbar_ages: tuple[int, int]
    biology: Biology
    assumed_biology: Biology  # what the estimators are told
    pulse_timing: float | None  # None for continuous fishing
    recruitment: RecruitmentPlan
    initial_numbers: Floats  # (replicates or 1, ages)
    given_numbers: Floats  # (replicates or 1, the first years, ages): they have no error; NaN if not given
    fleets: tuple[FleetPlan, ...]
    surveys: tuple[SurveyPlan, ...]
    ageing: Floats | None = None
    reports_effort: bool = True
    reports_fleets: bool = False  # each fleet's catch and effort, beside the totals
    survival_noise: NoisePlan | None = None
    f_walk: Walk | None = None
    future: FuturePlan = FuturePlan()
    history: Record | None = None  # if it is known beforehand
    rerun: Rerun | None = None  # if that history is only the pattern for the true one

    def year(self, f: Floats, biology: Biology) -> FishingYear:
        """Some years of this stock, fished at this F."""
        return FishingYear(f, biology, self.plus_group, self.pulse_timing)

    @property
    def has_process_error(self) -> bool:
        """Whether the truth may differ between replicates."""
        exact = self.recruitment.is_exact and all(fleet.process_noise.noise.is_exact for fleet in self.fleets)
        return not exact or self.survival_noise is not None or self.f_walk is not None


def biology_in(biology: Biology, rows: slice) -> Biology:
    """The biology of some years."""
    if rows.stop <= biology.maturity.shape[1]:
        return biology.map(lambda table: table[:, rows])
    return biology.map(lambda table: in_years(table, rows))
