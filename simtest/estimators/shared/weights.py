"""Estimating the weight of each source of data (Lassen & Medley, section 6.2.1).

A bare weight would go to zero (their eq. 55). So each source has a normal likelihood with its own sigma,
which is solved for at every step of the search. The weight of its squares is then 1 / sigma^2.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.batch import Floats
from simtest.estimators.fit_batch import FitBatch, Outcome, Table
from simtest.numerics.jit import formula
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, maximum, sqrt, where
from simtest.settings import Settings

_AT_FLOOR = Outcome("at_bound", "the estimated error of a source of data is at least_sigma")


class EstimatedWeights(Settings):
    """For a method that fits several sources of data by least squares."""

    estimate_weights: bool = False
    """Whether each source of data is weighted by 1 / sigma^2, with sigma estimated from its own residuals.
    Any weight that is given then says how many times the source counts."""
    least_sigma: float = Field(default=0.05, ge=1e-4, le=100)
    """The floor on an estimated sigma, without which a source that can be fitted exactly takes all the
    weight. A fit that reaches it is `at_bound`."""

    @property
    def sigma_floor(self) -> float:
        """`least_sigma` for a kernel, to which 0 means that the weights are given."""
        return float(self.least_sigma) if self.estimate_weights else 0.0


@formula
def source_freedom(weight: Vec, count: Vec, parameters: Vec) -> Vec:
    """The degrees of freedom of `count` residuals, whose weights add up to `weight`."""
    return where(count > parameters, weight * (1.0 - parameters / count), 0.0)


@formula
def source_variance(squares: Vec, freedom: Vec, least_sigma: float) -> Vec:
    """The sigma^2 that minimises `deviance`."""
    return maximum(where(freedom > 0.0, squares / freedom, 1.0), least_sigma * least_sigma)


@formula
def deviance(squares: Vec, freedom: Vec, variance: Vec) -> Vec:
    """Twice the negative log likelihood, less a constant."""
    return freedom * log(variance) + squares / variance


@formula
def reported_sigma(variance: Vec, freedom: Vec) -> Vec:
    """NaN for a source with no residual to estimate it from."""
    return where(freedom > 0.0, sqrt(variance), np.nan)


def with_sigmas(fits: FitBatch, sigmas: Mapping[str, Floats], least_sigma: float, detail: bool) -> FitBatch:
    """The fits, with each source's sigma as a parameter, and at a bound if one is at the floor."""
    names, failed = list(sigmas), fits.has_status("failed")
    table = np.where(failed[:, None], np.nan, np.reshape(list(sigmas.values()), (len(names), len(failed))).T)
    floored = table <= least_sigma * (1 + 1e-12)
    fits = replace(
        fits,
        outcome=np.where(
            fits.has_status("converged") & floored.any(axis=1), len(fits.outcomes), fits.outcome
        ),
        outcomes=(*fits.outcomes, _AT_FLOOR),
        parameters=fits.parameters | {f"sigma[{name}]": table[:, k].copy() for k, name in enumerate(names)},
    )
    if not detail:
        return fits
    notes = [
        f"The error of {name!r} is at least_sigma ({least_sigma:g}): it is fitted almost exactly, and may "
        "have taken the weight from better data. Raise least_sigma, or leave a short series out."
        for name, low in zip(names, floored[0], strict=True)
        if low
    ]
    weights = Table(
        np.stack([table, table**-2], axis=2), pd.Index(names, name="source"), pd.Index(["sigma", "weight"])
    )
    return replace(fits, tables=fits.tables | {"estimated_weights": weights}, notes=(*notes, *fits.notes))
