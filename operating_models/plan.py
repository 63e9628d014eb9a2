"""A model's settings, resolved into the arrays that the population and its observers run on.

Years are positions from the first. The last row of any table by year stands for all later years.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.noise import Noise
from operating_models.recruitment import Recruitment
from operating_models.tables import Floats, Labels, in_years, join_years
from simtest import Biology, FishingYear, IndexKind, StockRecruit


@dataclass(frozen=True, eq=False)
class Catchability:
    """What a unit of effort takes of each age."""

    table: Floats  # (years, ages), selectivity included
    trend: float = 0.0  # the relative change each year
    power: float = 1.0

    def at(self, rows: slice) -> Floats:
        """(years, ages), before any density dependence."""
        creep = np.exp(np.log1p(self.trend) * np.arange(rows.start, rows.stop))
        return in_years(self.table, rows) * creep[:, None]


@dataclass(frozen=True, eq=False)
class FleetPlan:
    """A fleet that fishes, and reports its catch."""

    name: str
    catchability: Catchability
    effort: Floats  # (years,); after the history, only the fleets' relative efforts matter
    process_noise: Noise
    catch_noise: Noise
    reported: Floats  # (years, ages or 1): the share of the catch that is; NaN in a gap
    index_ages: slice | None = None  # where its catch per unit of effort is an index


@dataclass(frozen=True, eq=False)
class SurveyPlan:
    """A survey, which takes no fish."""

    name: str
    catchability: Catchability
    kind: IndexKind
    ages: slice
    timing: tuple[float, float]
    noise: Noise  # on its own ages
    reported: Floats  # (years, its ages or 1): 1, or 0 for a zero, or NaN in a gap
    first: int
    stop: int | None  # the year after its last; None if it goes on
    lead: bool  # whether it has a value for the year after the last catch
    effort: Floats | None = None  # (years,): what a real fleet reported
    plus_group: bool = False  # whether the last of its ages holds all older fish too
    errors: Floats | None = None  # (years, its ages or 1): the standard errors that it reports
    noise_scale: Floats | None = None  # likewise: what multiplies the sd of its noise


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
class Plan:
    """Everything about a world but its random draws."""

    years: Labels  # of the history
    ages: Labels
    plus_group: bool
    fbar_ages: tuple[int, int]
    biology: Biology
    assumed_biology: Biology  # what the estimators are told
    pulse_timing: float | None  # None for continuous fishing
    recruitment: Recruitment
    stock_recruit: StockRecruit
    initial_numbers: Floats  # (ages,)
    given_recruits: tuple[float, ...]  # of the first years, which have no deviation
    fleets: tuple[FleetPlan, ...]
    surveys: tuple[SurveyPlan, ...]
    ageing: Floats | None = None
    reports_effort: bool = True
    reports_fleets: bool = False  # each fleet's catch and effort, beside the totals
    history: Record | None = None  # if it is the same in every replicate

    def year(self, f: Floats, biology: Biology) -> FishingYear:
        """Some years of this stock, fished at this F."""
        return FishingYear(f, biology, self.plus_group, self.pulse_timing)

    @property
    def has_process_error(self) -> bool:
        """Whether the truth may differ between replicates."""
        return not (self.recruitment.is_exact and all(fleet.process_noise.is_exact for fleet in self.fleets))


def biology_in(biology: Biology, rows: slice) -> Biology:
    """The biology of some years."""
    if rows.stop <= biology.maturity.shape[1]:
        return biology.map(lambda table: table[:, rows])
    return biology.map(lambda table: in_years(table, rows, axis=1))
