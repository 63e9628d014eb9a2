"""What a fit comes to: the last year's SSB and F with their intervals and rho, its doubts, and its notes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.diagnostics.bootstrap import bootstrap
from simtest.diagnostics.retrospective import retrospective
from simtest.diagnostics.suite import Diagnosis
from simtest.errors import DataError
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import COUNTED
from simtest.report.outline import Outline
from simtest.report.tables import Titled, with_labels
from simtest.report.terminal import rounded

_PEELS, _REFITS = 5, 200
_YEARS_LEFT = 8  # in the shortest peel that is made unasked
_FREE_SECONDS = 2.0  # the most that a diagnostic may be expected to take, unless it was asked for


def with_headline_diagnostics(diagnosis: Diagnosis, seed: int) -> Diagnosis:
    """Add the intervals and the rho that the answer quotes, if they are lacking and cost little."""
    fit = diagnosis.fit
    able = fit.estimator.capabilities
    if fit.status not in COUNTED or fit.estimator.slow or not able.refits:
        return diagnosis
    affordable = _FREE_SECONDS / able.seconds_per_fit
    peels = min(_PEELS, len(fit.stock.years) - _YEARS_LEFT)
    # An untuned method's intervals would leave out its assumed F, which is most of its error.
    if diagnosis.bootstrap is None and affordable >= _REFITS and not fit.estimator.untuned:
        with suppress(DataError):
            intervals = bootstrap(fit.estimator, fit.stock, refits=_REFITS, seed=seed)
            diagnosis = replace(diagnosis, bootstrap=intervals)
    if diagnosis.retrospective is None and 0 < peels <= affordable:
        with suppress(DataError):
            diagnosis = replace(diagnosis, retrospective=retrospective(fit.estimator, fit.stock, peels))
    return diagnosis


def fit_outline(diagnosis: Diagnosis) -> Outline:
    """The answer, the doubts and the notes."""
    fit = diagnosis.fit
    notes = [*fit.stock.notes, *fit.notes, *_diagnostic_notes(diagnosis)]
    table = None if fit.status == "failed" else _last_year(diagnosis)
    return Outline(_answer(diagnosis), table, fit.doubts, notes)


def fit_details(diagnosis: Diagnosis) -> Iterator[Titled]:
    """The tables that the terminal shows if it has room."""
    if diagnosis.influence and len(diagnosis.influence.fleets):
        fleets = diagnosis.influence.fleets.drop(columns="reason")
        yield Titled("Relative change in the last year, without each index", with_labels(fleets))
    if diagnosis.fit.status != "failed":
        yield Titled("Stock summary", summary_table(diagnosis))


def summary_table(diagnosis: Diagnosis) -> pd.DataFrame:
    """The yearly summaries for reading, with the catch, and any intervals of SSB and Fbar."""
    fit, bounds = diagnosis.fit, diagnosis.bootstrap
    catch = fit.catch_in_weight[["catch", *["fitted_catch"] * (fit.fitted_catch is not None)]]
    table = with_labels(fit.summary.join(catch.rename(columns={"fitted_catch": "fitted catch"})))
    if bounds is not None:
        for name in ("ssb", "fbar"):
            for side in ("upper", "lower"):
                values = getattr(bounds, side)[name].to_numpy()
                table.insert(table.columns.get_loc(name) + 1, f"{name} {side}", values)
    return table


def quantity_names(fit: Fit) -> dict[str, str]:
    """Each yearly summary in words."""
    first, last = fit.stock.fbar_ages
    return {
        "ssb": "SSB",
        "fbar": f"Mean F, ages {first}-{last}",
        "recruits": f"Recruits at age {fit.stock.ages[0]}",
        "tsb": "Total biomass",
    }


def _answer(diagnosis: Diagnosis) -> str:
    fit = diagnosis.fit
    ending = f"{fit.estimator.method}: {fit.status} ({fit.reason})."
    if fit.status == "at_bound" and fit.reason.startswith(fit.estimator.capabilities.harmless_bounds):
        ending = f"{fit.estimator.method}: the search has settled, at a harmless bound ({fit.reason})."
    if fit.status == "failed":
        return f"There is no estimate. {ending}"
    figures = {}
    for name in ("ssb", "fbar"):
        value, interval = fit.summary[name].iloc[-1], _interval(diagnosis, name)
        figures[name] = rounded(value) if np.isfinite(value) else "not estimated"
        figures[name] += f" ({interval})" if interval else ""
    warning = "Do not believe this fit: see the doubts. " * any(doubt.grave for doubt in fit.doubts)
    rho = diagnosis.retrospective.rho["ssb"] if diagnosis.retrospective else np.nan
    drift = f" Mohn's rho of SSB is {rho:+z.2f}." if np.isfinite(rho) else ""
    year = fit.summary.index[-1]
    return (
        f"{warning}In year {year}, SSB is {figures['ssb']} and mean F is {figures['fbar']}.{drift} {ending}"
    )


def _interval(diagnosis: Diagnosis, name: str) -> str:
    if (bounds := diagnosis.bootstrap) is None:
        return ""
    ends = bounds.lower[name].iloc[-1], bounds.upper[name].iloc[-1]
    return "" if np.isnan(ends).any() else " to ".join(map(rounded, ends))


def _last_year(diagnosis: Diagnosis) -> Titled:
    fit, bounds, peels = diagnosis.fit, diagnosis.bootstrap, diagnosis.retrospective
    names, last = quantity_names(fit), fit.summary.iloc[-1]
    columns = {"quantity": list(names.values()), "estimate": [last[name] for name in names]}
    title = f"Year {last.name}, in the units of the data."
    if bounds is not None:
        heading = f"{100 * bounds.settings.level:g}% interval"
        columns[heading] = [_interval(diagnosis, name) or "-" for name in names]
        basis = f"{bounds.remaining} bootstrap refits" if len(bounds.refits) else "the covariance"
        title += f" Intervals are from {basis}."
    if peels is not None:
        columns["Mohn's rho"] = [f"{peels.rho[name]:+z.2f}".replace("+nan", "-") for name in names]
        title += f" Rho is from {peels.remaining} of {len(peels.peels)} peels."
    return Titled(title, pd.DataFrame(columns))


def _diagnostic_notes(diagnosis: Diagnosis) -> Iterator[str]:
    fit, bounds = diagnosis.fit, diagnosis.bootstrap
    if fit.estimator.untuned:
        yield "F in the last year is assumed, not estimated, so recent years reflect that choice."
    for name, notes in diagnosis.notes.items():
        label = "Intervals" if name == "bootstrap" and bounds else name.capitalize()
        yield f"{label}: {' '.join(notes)}".replace("Intervals: Intervals", "Intervals")
