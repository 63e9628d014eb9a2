"""The options as the kernels take them, and one step along a cohort in each version.

Equation numbers in this package are those of Vasilyev (2004).
"""

from typing import NamedTuple

from simtest.numerics.jit import formula
from simtest.numerics.simd.lanes import Vec, maximum, splat

CATCH, EFFORT, MIXED, POINTWISE = range(4)
BASIC, WEIGHTED, LOGARITHMIC, UNRESTRICTED = range(4)
SSE, ADDITIVE, MDN, AMD = range(4)
LEAST_SURVIVAL = 1e-6  # a solution is feasible if 1 - f s is above this in every cell


class IsvpaModel(NamedTuple):
    """The settings of `ISVPA` that concern the catch. Years are positions."""

    version: int
    procedure: int
    loss: int
    central: int
    catch_control: float
    second_period: int  # its first year; the number of years if there is only one
    zero_is_missing: bool
    project: bool  # whether a cohort lives on after its last catch


@formula
def variant(model: IsvpaModel, version: int, procedure: int, loss: int) -> IsvpaModel:
    """The model with other options. Given constants, the compiler drops the branches on them."""
    return IsvpaModel(
        version,
        procedure,
        loss,
        model.central,
        model.catch_control,
        model.second_period,
        model.zero_is_missing,
        model.project,
    )


@formula
def is_mixture(model: IsvpaModel) -> bool:
    """Whether a step back mixes the two pure versions: MIXED or POINTWISE."""
    return model.version > EFFORT


@formula
def on_log_scale(model: IsvpaModel) -> bool:
    """Whether the residuals that sum to zero are logarithms: LOGARITHMIC or UNRESTRICTED."""
    return model.procedure >= LOGARITHMIC


@formula
def catch_control(model: IsvpaModel, spared: Vec) -> Vec:
    """The weight of eq. 2 against eq. 2', where the separable model spares the share 1 - f s."""
    if model.version == POINTWISE:
        # C - C^ under eq. 2 is exactly (1 - f s) times that under eq. 2', so the data cancel from the
        # ratio of the reciprocal squared residuals.
        return 1.0 / (1.0 + spared * spared)
    return splat(model.catch_control)


@formula
def survival(model: IsvpaModel, odds: Vec, separable: Vec) -> Vec:
    """The share that survives the fishery, given the catch per survivor and f s."""
    spared = maximum(1.0 - separable, LEAST_SURVIVAL)
    if model.version == EFFORT:
        return spared
    if model.version == CATCH:
        return 1.0 / (1.0 + odds)
    weight = catch_control(model, spared)
    return spared / (weight * (1.0 + odds) * spared + 1.0 - weight)


@formula
def survival_slopes(model: IsvpaModel, odds: Vec, separable: Vec, survived: Vec) -> tuple[Vec, Vec]:
    """Minus the derivatives of the log of `survival` with respect to the logs of its two arguments."""
    spared = maximum(1.0 - separable, LEAST_SURVIVAL)
    weight, growth = catch_control(model, spared), 1.0 / spared
    slope = (1.0 - weight) * growth * growth
    if model.version == POINTWISE:
        slope += 2.0 * spared * weight * weight * (1.0 + odds - growth)
    return weight * odds * survived, slope * separable * survived
