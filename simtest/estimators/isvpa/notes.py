"""What the user of an ISVPA fit should be told. Counts and profiles are of the first replicate."""

import numpy as np

from simtest.data.batch import StockBatch
from simtest.errors import spans
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.isvpa.outcomes import INFEASIBLE, LAST_YEAR
from simtest.estimators.isvpa.settings import MEDIAN_LOSSES, ISVPASettings
from simtest.estimators.isvpa.task import LEAST_PERIOD, effort_bounds, held, true_ages
from simtest.estimators.isvpa.tuning import Tuning

_PROFILE_POINTS = 32
_CHI_SQUARED = 3.84  # 95%, one degree of freedom
_MEDIAN_EFFICIENCY = 0.37  # of a median of deviations, as an estimate of a normal scale
_WIDE = 2.0  # the ratio of the ends of a range of terminal effort that leaves the last year open


def notes(
    settings: ISVPASettings, stocks: StockBatch, tuned: Tuning, request: Request, fits: FitBatch
) -> tuple[str, ...]:
    """Warnings first, then what was done with the data."""
    told = _cautions(settings, tuned)
    if fits.outcome[0] == INFEASIBLE and settings.procedure in ("basic", "weighted"):
        told.append(
            "With heavy fishing and noisy catches this procedure may have no feasible solution. "
            'Try procedure = "logarithmic", or pool the oldest ages (--last-age).'
        )
    if fits.counted[0] and not tuned.uses and "terminal_effort" not in held(settings, request):
        told += _last_year(settings, stocks, request, fits)
    if stocks.indices and not settings.uses_indices:
        told.append('Only the catches were fitted. Set indices = "all" to fit the indices too.')
    return (
        *told,
        *_catches(settings, stocks, fits),
        *tuned.notes,
    )


def _cautions(settings: ISVPASettings, tuned: Tuning) -> list[str]:
    told = []
    if settings.procedure == "unrestricted" and settings.loss in MEDIAN_LOSSES:
        told.append(
            "Warning: a median loss is zero once half the residuals are, so with the unrestricted procedure "
            "it does not determine the estimates. Use another procedure."
        )
    for name, use in tuned.uses.items():
        if use.comparison == "weighted-proportions":
            told.append(
                f"Index {name!r}: weighted proportions favour a steady total stock, even on exact data."
            )
    return told


def _last_year(settings: ISVPASettings, stocks: StockBatch, request: Request, fits: FitBatch) -> list[str]:
    """Profile terminal effort, and speak up if a wide range of it fits about as well."""
    efforts = np.geomspace(*effort_bounds(settings, stocks), _PROFILE_POINTS)
    fixed = {name: values[:1] for name, values in held(settings, request).items()} | {
        "terminal_effort": efforts
    }
    profile = settings.fit_batch(stocks.take([0] * len(efforts)), Request(fixed=fixed)).objective
    assert fits.catch_residual_cells is not None
    freedom = max(fits.catch_residual_cells[0].sum() - len(stocks.years) - true_ages(stocks), 1)
    rise = 1 + _CHI_SQUARED / (freedom * (_MEDIAN_EFFICIENCY if settings.loss in MEDIAN_LOSSES else 1))
    level = fits.objective[0] * (np.sqrt(rise) if settings.loss == "amd" else rise)
    best = fits.parameters["terminal_effort"][0]
    close = np.append(efforts[profile <= level], best)
    cornered = fits.outcomes[fits.outcome[0]].reason.endswith(LAST_YEAR)
    wide = close.max() >= _WIDE * close.min()
    if not (wide or cornered):
        return []
    reach = f"any from {close.min():.3g} to {close.max():.3g} fits about as well"
    return [
        f"Catches alone do not fix the last year: terminal effort is {best:.3g}, and "
        f"{reach if wide else 'that is as far as the search can go'}. "
        "Recent numbers and F are uncertain. Fit an index, or set terminal_effort."
    ]


def _catches(settings: ISVPASettings, stocks: StockBatch, fits: FitBatch) -> list[str]:
    told, catch, change = [], stocks.catch[0], settings.selectivity_change
    if zeros := (catch == 0).sum():
        fate = (
            "read as missing" if settings.zero_catch == "missing" else "read as no fishing, with no residual"
        )
        told.append(f"Zero catches ({zeros}) are {fate}.")
    if missing := np.isnan(catch).sum():
        told.append(f"Missing catches ({missing}) are taken from the separable model.")
    assert fits.catch_residual_cells is not None
    if len(bare := np.flatnonzero(~fits.catch_residual_cells[0, :, : true_ages(stocks) - 1].any(axis=0))):
        told.append(
            f"No catch determines selectivity at age {spans(stocks.ages[bare])}: it is tied to a neighbour."
        )
    if change is not None and stocks.years[-1] + 1 - change < LEAST_PERIOD:
        told.append(f"One selectivity pattern is fitted: from {change} there are under {LEAST_PERIOD} years.")
    return told
