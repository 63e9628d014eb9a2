"""From settings and labels to the terms of the likelihood. No value of any replicate has a say."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Floats, Labels
from simtest.errors import DataError, spans
from simtest.estimators.state_space import coordinates, plan
from simtest.estimators.state_space.groups import Groups, group_keys
from simtest.estimators.state_space.parameters import NO_PARAMETER, Parameters, Role
from simtest.estimators.state_space.settings import IndexModel, StateSpaceSettings
from simtest.estimators.state_space.sources import Source, Sources

# What a term's cells hold: fish caught, fish alive at some time, spawning biomass, or biomass at some time.
CAUGHT, ALIVE, SPAWNING, WEIGHED, UNCHANGED = range(5)
_HOLDS = {"catch": CAUGHT, "numbers": ALIVE, "ssb": SPAWNING, "biomass": WEIGHED}
_CURVES = {
    "ricker": (plan.RICKER, coordinates.RICKER_SLOPE, "recruits_per_ssb", "density_dependence"),
    "beverton-holt": (plan.BEVERTON_HOLT, coordinates.SATURATION, "recruits_per_ssb", "density_dependence"),
    "segmented": (plan.HOCKEY_STICK, coordinates.PLAIN, "most_recruits", "break_ssb"),
}
_CORRELATIONS = {"none": plan.INDEPENDENT, "equal": plan.EQUAL, "ar": plan.AUTOREGRESSIVE}
# Years and ages are positions. `fleet` is one past the last for the process of N, which has no `column`.
_OWN = ("year", "fleet", "age", "column")
_SUMMED = ("holds", "from_year", "first_age", "last_age")
_PARAMETERS = ("level", "shape", "sd", "gap")
_TERM = np.dtype([*((name, np.int64) for name in (*_OWN, *_SUMMED, "form", *_PARAMETERS)), ("time", float)])
_NO_TERM = np.array((*[-1] * (len(_TERM.names or ()) - 1), 0.0), _TERM)


@dataclass(frozen=True)
class Layout:
    """A year's states are log N from the oldest age down, which keeps the band narrow, and then log F."""

    years: Labels  # one more than the catch has, if an index is that late
    ages: Labels
    f_state: Labels  # by age, its place among a year's states of F
    terms: NDArray[np.void]  # in order of year, fleet and age
    parameters: Parameters
    walk: plan.Walk

    def n_at(self, year: ArrayLike, age: ArrayLike) -> Labels:
        """The state of log N."""
        return np.asarray(year) * self.walk.width + len(self.ages) - 1 - np.asarray(age)

    def f_at(self, year: ArrayLike, age: ArrayLike) -> Labels:
        """The state of log F."""
        return np.asarray(year) * self.walk.width + len(self.ages) + self.f_state[np.asarray(age)]

    def by_age(self, states: NDArray) -> tuple[NDArray, NDArray]:
        """From (replicates, states) to the parts for N and for F, each (replicates, years, ages)."""
        cells = np.arange(len(self.years))[:, None], np.arange(len(self.ages))
        return np.take(states, self.n_at(*cells), axis=1), np.take(states, self.f_at(*cells), axis=1)

    def step_covariance(self, theta: Floats) -> Floats:
        """That of a year's steps in the states of F, for each row of parameters."""
        state, sd = np.arange(len(self.walk.sd)), np.exp(theta[:, self.walk.sd])
        apart = np.abs(state[:, None] - state)
        rho = np.tanh(np.pad(theta, ((0, 0), (0, 1)))[:, self.walk.rho, None, None])
        return (
            rho ** (apart > 0 if self.walk.correlation == plan.EQUAL else apart)
            * sd[:, :, None]
            * sd[:, None]
        )

    def process_errors(self, theta: Floats) -> tuple[Floats, Floats]:
        """By age, the standard deviation of the error in log N and the covariance of the steps in log F."""
        second_year = self.terms[self.terms["column"] < 0][: len(self.ages)]
        steps = self.step_covariance(theta)
        return np.exp(theta[:, second_year["sd"]]), steps[:, self.f_state[:, None], self.f_state]


def lay_out(settings: StateSpaceSettings, sources: Sources) -> Layout:
    """Raises `DataError` if the settings leave an age without a state or a variance."""
    fleets, stocks, parameters = sources.fleets, sources.stocks, Parameters()
    years, ages = stocks.years[0] + np.arange(max(one.years[-1] for one in fleets) + 1), stocks.ages.tolist()
    observed = [_observations(number, fleet) for number, fleet in enumerate(fleets)]
    process = _survival(len(years), len(ages), stocks.plus_group, len(fleets))
    _add_catchabilities(parameters, fleets, observed)
    states = _required(settings.f_states, ages, "f_states")
    f_state = np.array([list(dict.fromkeys(states)).index(key) for key in states])
    youngest = np.unique(f_state, return_index=True)[1]
    keys = _required(settings.f_variance, ages, "f_variance", among=youngest.tolist())
    f_sd = parameters.add("f_sd", keys, [f"f_sd[{ages[a]}]" for a in youngest], coordinates.SD)
    keys = _required(settings.n_variance, ages, "n_variance")
    process["sd"] = parameters.add("n_sd", keys, [f"n_sd[{age}]" for age in ages], coordinates.SD)
    _add_errors(parameters, fleets, observed)
    _add_recruitment(parameters, settings, years, ages, process[:, 0])
    correlated = len(youngest) > 1 and settings.f_correlation != "none"
    (rho,) = parameters.add("f_correlation", [correlated or None], ["f_correlation"], coordinates.CORRELATION)
    for year, groups in sorted(settings.scaled_catch.items()):
        if year < years[0]:
            raise DataError(f"scaled_catch names {year}, and the catch starts in {years[0]}.")
        if year in stocks.years:  # a retrospective cuts off the later ones
            keys = group_keys(groups, ages, year)
            names = [f"catch_scale[{year}{f',{age}' * (len(set(keys)) > 1)}]" for age in ages]
            observed[0]["level"][year - years[0]] = parameters.add("scale", keys, names, coordinates.PLAIN)
    terms = np.concatenate([one.ravel() for one in (*observed, process)], dtype=_TERM)
    walk = plan.Walk(
        years=len(years),
        width=len(ages) + len(youngest),
        sd=f_sd,
        correlation=_CORRELATIONS[settings.f_correlation],
        rho=int(rho) % (len(parameters) + 1),
    )
    return Layout(
        years, stocks.ages, f_state, terms[np.argsort(terms["year"], kind="stable")], parameters, walk
    )


def _required(
    groups: Groups, ages: list[int], setting: str, owner: Hashable = None, among: Sequence[int] | None = None
) -> list[Hashable]:
    """The key of each age, or of those at the positions `among`, none of which may lack one."""
    keys = group_keys(groups, ages, owner)
    places = range(len(ages)) if among is None else among
    if lacking := [ages[a] for a in places if keys[a] is None]:
        where = "" if lacking == [-1] else f" at age {spans(lacking)}"
        raise DataError(f"{setting} gives no group{where}. Check that the settings are for this stock.")
    return [keys[a] for a in places]


def _blank(years: Labels, count: int, fleet: int) -> NDArray[np.void]:
    terms = np.full((len(years), count), _NO_TERM)
    terms["year"], terms["fleet"], terms["age"] = years[:, None], fleet, np.arange(count)
    return terms


def _observations(number: int, fleet: Source) -> NDArray[np.void]:
    terms = _blank(fleet.years, len(fleet.ages), number)
    terms["column"], terms["holds"], terms["time"] = fleet.columns, _HOLDS[fleet.kind], fleet.time
    terms["from_year"], terms["first_age"], terms["last_age"] = (
        terms["year"],
        fleet.first_ages,
        fleet.last_ages,
    )
    terms["form"] = plan.CATCH if fleet.kind == "catch" else plan.LINEAR
    return terms


def _survival(years: int, ages: int, plus_group: bool, fleet: int) -> NDArray[np.void]:
    """Each N from the second year on follows from the year before. Recruits walk at random."""
    terms = _blank(np.arange(1, years), ages, fleet)
    terms["form"], terms["holds"], terms["time"], terms["from_year"] = (
        plan.LINEAR,
        ALIVE,
        1.0,
        terms["year"] - 1,
    )
    terms["first_age"] = terms["last_age"] = np.maximum(terms["age"] - 1, 0)
    terms["last_age"][:, -1] += plus_group
    terms["holds"][:, 0], terms["time"][:, 0] = UNCHANGED, 0.0
    return terms


def _names(role: Role, fleet: Source) -> list[str]:
    return [f"{role}[{fleet.name}]" if age < 0 else f"{role}[{fleet.name},{age}]" for age in fleet.ages]


def _add_catchabilities(parameters: Parameters, fleets: list[Source], observed: list[NDArray]) -> None:
    indices = [
        (fleet, fleet.settings, terms)
        for fleet, terms in zip(fleets, observed, strict=True)
        if isinstance(fleet.settings, IndexModel) and fleet.kind != "catch"
    ]
    for fleet, model, terms in indices:
        keys = group_keys(model.catchability, fleet.ages, fleet.name)
        terms["level"] = parameters.add("q", keys, _names("q", fleet), coordinates.PLAIN)
    for fleet, model, terms in indices:
        keys = group_keys(model.power, fleet.ages, fleet.name)
        terms["shape"] = parameters.add("power", keys, _names("power", fleet), coordinates.POWER)
        for level, shape in terms[0][["level", "shape"]].tolist():
            if NO_PARAMETER not in (level, shape):
                parameters.shapes.setdefault(level, shape)


def _add_errors(parameters: Parameters, fleets: list[Source], observed: list[NDArray]) -> None:
    for fleet, terms in zip(fleets, observed, strict=True):
        keys = _required(fleet.settings.variance, fleet.ages, f"the variance of {fleet.name!r}", fleet.name)
        terms["sd"] = parameters.add("sd", keys, _names("sd", fleet), coordinates.SD)
    for fleet, terms in zip(fleets, observed, strict=True):
        gaps = group_keys(fleet.settings.correlation, fleet.ages[:-1], fleet.name)
        names = _names("correlation", fleet)[:-1]
        terms["gap"][:, 1:] = parameters.add("correlation", gaps, names, coordinates.DISTANCE)


def _add_recruitment(
    parameters: Parameters, settings: StateSpaceSettings, years: Labels, ages: list[int], terms: NDArray
) -> None:
    if settings.recruitment == "constant":
        periods = np.searchsorted(settings.recruitment_breaks, years[1:]).tolist()
        names = [f"mean_recruits{f'[{year}]' * bool(settings.recruitment_breaks)}" for year in years[1:]]
        terms["form"], terms["level"] = (
            plan.CONSTANT,
            parameters.add("level", periods, names, coordinates.PLAIN),
        )
    elif settings.recruitment != "random-walk":
        terms["form"], kind, level_name, shape_name = _CURVES[settings.recruitment]
        (level,) = terms["level"] = parameters.add("level", [0], [level_name], coordinates.PLAIN)
        (shape,) = terms["shape"] = parameters.add("shape", [0], [shape_name], kind)
        if kind != coordinates.PLAIN:
            parameters.shapes[level] = shape
        terms["holds"], terms["last_age"] = SPAWNING, len(ages) - 1
        terms["from_year"] = np.maximum(terms["year"] - ages[0], 0)
