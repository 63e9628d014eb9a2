"""Joint draws of a fit's parameters and states, from the normal approximation to their uncertainty."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, IndexBatch, Labels
from simtest.errors import DataError
from simtest.estimators.state_space.solve import Solution, examine
from simtest.estimators.state_space.uncertainty import spread
from simtest.numerics.solvers.envelope import elements
from simtest.numerics.streams import Streams


class FleetDraws(NamedTuple):
    """How the catch or an index is observed. Each array but `ages` is (draws, ages)."""

    ages: Labels  # those that the model uses; -1 for an index of biomass
    q: Floats  # the fitted value is q times abundance to the `power`; both are 1 for the catch
    power: Floats
    sd: Floats  # of the log observation, at the index's typical standard error
    correlation: Floats  # of the error with that of the age before


@dataclass(frozen=True, eq=False, repr=False)
class JointDraws:
    """Stocks that the data could as well have come from. Each array has the draws on its first axis."""

    years: Labels  # the model's: one more than the catch has, if an index is that late
    ages: Labels
    numbers: Floats  # (draws, years, ages), on 1 January
    fishing_mortality: Floats  # (draws, years, ages)
    parameters: dict[str, Floats]  # each (draws,), under the names of `Fit.parameters`
    n_sd: Floats  # (draws, ages): the standard deviation of the process error in log N, recruits first
    f_covariance: Floats  # (draws, ages, ages): that of a year's steps in log F
    fleets: dict[str, FleetDraws]  # "catch", and then each index that is used
    catch_scale: Floats  # (draws, years of catch, ages): true over reported catch; mostly 1

    def __repr__(self) -> str:
        return f"JointDraws({len(self.numbers)} of {self.years[0]}-{self.years[-1]})"


@dataclass(frozen=True, eq=False, repr=False)
class JointFit:
    """One stock's fit, which can be drawn from again and again."""

    found: Solution

    @property
    def indices(self) -> dict[str, IndexBatch]:
        """The stock's indices, with whatever the settings say of their kinds and plus groups."""
        return self.found.problem.sources.stocks.indices

    @np.errstate(all="ignore")
    def estimate(self) -> JointDraws:
        """The estimates themselves, as a single draw."""
        return _described(self.found, self.found.theta[:1], self.found.end.states[:1])

    @np.errstate(all="ignore")
    def draw(self, streams: Streams) -> JointDraws:
        """A draw for each of the streams' replicates."""
        found, (of_theta, of_states) = self.found, self._spread
        normals = streams.normal("state-space parameters", (len(of_theta),))[:, :, None]
        theta = found.theta[0] + (of_theta @ normals)[..., 0]
        states = found.end.states[0] + (of_states @ normals)[..., 0] + state_errors(found, streams)
        return _described(found, theta, states)

    @cached_property
    def _spread(self) -> tuple[Floats, Floats]:
        of_theta, of_states = (one[0] for one in spread(self.found, np.arange(1)))
        if np.isnan(of_theta).any():
            raise DataError(
                "this state-space fit has no covariance to draw from, as its likelihood is not at a clear "
                "minimum. Let more ages share their parameters."
            )
        return of_theta, of_states


def _described(found: Solution, theta: Floats, states: Floats) -> JointDraws:
    layout = found.problem.layout
    values = np.where(found.estimated[0] | found.held, layout.parameters.values(theta), np.nan)
    n, f = map(np.exp, layout.by_age(states))
    sources, terms = found.problem.sources, layout.terms
    with_none = np.pad(np.where(np.isnan(values), 1.0, values), ((0, 0), (0, 1)), constant_values=1.0)
    fleets = {}
    for number, fleet in enumerate(sources.fleets):
        own = terms[terms["fleet"] == number][: len(fleet.ages)]
        q, power, gap = (with_none[:, own[name]] for name in ("level", "shape", "gap"))
        fleets[fleet.name] = FleetDraws(
            np.array(fleet.ages), q ** (number > 0), power, values[:, own["sd"]], gap * (own["gap"] >= 0)
        )
    n_sd, f_covariance = layout.process_errors(theta)
    return JointDraws(
        years=layout.years,
        ages=layout.ages,
        numbers=n,
        fishing_mortality=f,
        parameters=dict(zip(layout.parameters.names, values.T.copy(), strict=True)),
        n_sd=n_sd,
        f_covariance=f_covariance,
        fleets=fleets,
        catch_scale=with_none[:, terms["level"][terms["fleet"] == 0].reshape(sources.stocks.catch.shape[1:])],
    )


def state_errors(found: Solution, streams: Streams) -> Floats:
    """Draws of the first replicate's errors in the states, given its parameters: (draws, states)."""
    from scipy.linalg import solve_banded

    factor, (rows, columns) = (
        examine(found, np.arange(1), "factor").factor[0],
        elements(found.problem.plan.envelope),
    )
    width = int(np.max(rows - columns))
    transposed = np.zeros((width + 1, rows[-1] + 1))
    transposed[width + columns - rows, rows] = factor
    transposed[width] = 1 / transposed[width]  # the kernel keeps reciprocals
    normals = streams.normal("state-space states", (rows[-1] + 1,))
    return np.asarray(solve_banded((0, width), transposed, normals.T, check_finite=False).T)
