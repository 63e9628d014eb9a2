"""Checks on what ties down the last year: whether there are surveys, and what they say of the fit."""

from collections.abc import Iterator

import numpy as np

from simtest.data.batch import Floats
from simtest.estimators.capabilities import UNDECLARED
from simtest.estimators.doubts.doubt import Finding, Flags, figure, written
from simtest.estimators.doubts.evidence import FAR, GRAVELY_FAR, Evidence, factor
from simtest.estimators.fit_batch import Request

_SIGNIFICANT = 6.0  # in deviance
_WIDE, _GRAVELY_WIDE = 1.9, 3.0  # the factor from an estimate to the end of its 95% interval
_DRIFT = 3.0  # in an index's catchability, from the first third of its years to the last
_LEAST_YEARS = 9  # in which a drift can be seen
_NORMAL_95 = 1.96


def tuning(fit: Evidence) -> Iterator[Finding]:
    """A last year that no survey ties down, or that the surveys put elsewhere."""
    far, grave = _contradicted(fit, FAR), _contradicted(fit, GRAVELY_FAR)
    estimator, none = fit.estimator, np.zeros(fit.stocks.size, bool)

    def elsewhere(k: int) -> str:
        about = float(f"{fit.ssb[k] * fit.view.best[k]:.2g}")
        return f"point to an SSB of about {figure(about)} in {fit.year}, not {figure(fit.ssb[k])}"

    def contradicted(k: int) -> tuple[str, str]:
        return f"The surveys {elsewhere(k)}.", "Look at their residuals, and compare another method."

    if fit.is_tuned and (fit.uses_surveys or not estimator.capabilities.refits):
        yield Finding("surveys contradict the fit", far, grave, contradicted)
        return
    basis = "effort" if fit.is_tuned else "an assumed F" if estimator.untuned else "the catches alone"

    def unused(k: int) -> tuple[str, str]:
        settings = estimator.alternatives(fit.stocks).get("no surveys")
        which = f", which {elsewhere(k)}" if far[k] else ""
        return (
            f"The last year rests on {basis}, and not on the surveys{which}.",
            f"Fit them too, with {written(settings)}." if settings else "Use a method that is tuned to them.",
        )

    def untuned(k: int) -> tuple[str, str]:
        return (
            f"No survey ties down the last year, which rests on {basis}.",
            "Add an index of abundance, or try other values of the last year's F.",
        )

    yield Finding("surveys not used", fit.has_surveys, grave, unused)
    yield Finding("no survey", ~fit.has_surveys & (not fit.is_tuned), none, untuned)


def precision(fit: Evidence) -> Iterator[Finding]:
    """A last year that the data barely determine, by the method's own errors or by the surveys'."""
    if not fit.is_tuned or not fit.estimator.capabilities.refits:
        return
    reach = np.exp(_NORMAL_95 * _standard_error(fit))
    if fit.uses_surveys:
        reach = np.fmax(reach, np.sqrt(fit.view.upper / fit.view.lower))

    def words(k: int) -> tuple[str, str]:
        extent = f"{reach[k]:.1f}" if reach[k] < 100 else "over 100"
        return (
            f"The data barely determine SSB in {fit.year}: its 95% interval spans a factor of "
            f"{extent} each way.",
            "It needs a longer or more precise survey of the mature ages.",
        )

    yield Finding("barely determined", reach > _WIDE, reach > _GRAVELY_WIDE, words)


def catchability(fit: Evidence) -> Iterator[Finding]:
    """An index that the fit can follow only if its catchability has changed several times over."""
    series = [one for one in fit.series if len(one.years) >= _LEAST_YEARS]
    if not (series and fit.uses_surveys):
        return
    drifts = []
    for one in series:
        third, residuals, used = len(one.years) // 3, one.residuals().sum(axis=1), one.used.sum(axis=1)
        early, late = (
            residuals[:, part].sum(axis=1) / used[:, part].sum(axis=1)
            for part in (slice(third), slice(-third, None))
        )
        yearly = np.diff(residuals / used, axis=1)
        variance = np.nansum(yearly**2, axis=1) / np.isfinite(yearly).sum(axis=1) / 2
        clear = (late - early) ** 2 > _SIGNIFICANT * 2 * variance / third
        drifts.append(np.where(clear, late - early, 0.0))
    drift = np.stack(drifts, axis=1)

    def words(k: int) -> tuple[str, str]:
        worst = int(np.abs(drift[k]).argmax())
        one, change = series[worst], drift[k, worst]
        return (
            f"By this fit, the catchability of {one.name!r} has {'risen' if change > 0 else 'fallen'} "
            f"{np.exp(abs(change)):.1f}-fold over {one.years[0]}-{one.years[-1]}.",
            "Split or shorten that index, and check the catches and M.",
        )

    drifted = np.abs(drift).max(axis=1) > np.log(_DRIFT)
    yield Finding("catchability drifts", drifted, np.zeros_like(drifted), words)


def _contradicted(fit: Evidence, least: float) -> Flags:
    return (factor(fit.view.best) > least) & (fit.view.excess > _SIGNIFICANT)


def _standard_error(fit: Evidence) -> Floats:
    """Of the log of the last year's SSB; NaN if the method gives none."""
    errors, can = fit.fits.log_errors, fit.estimator.capabilities
    if not errors and can.covariance and can is not UNDECLARED and fit.can_refit:
        request = Request(standard_errors=True, warm=fit.fits.warm)
        errors = fit.estimator.fit_batch(fit.stocks, request).log_errors
    return errors["ssb"][:, -1] if "ssb" in errors else np.full(fit.stocks.size, np.nan)
