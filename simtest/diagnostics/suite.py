"""Several diagnostics of one fit, as `simtest fit` runs them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from simtest.diagnostics.bootstrap import Bootstrap, bootstrap
from simtest.diagnostics.influence import Influence, influence
from simtest.diagnostics.precision import ParameterErrors, parameter_errors
from simtest.diagnostics.profile import Profile, profile
from simtest.diagnostics.residuals import residuals, weighted_residuals
from simtest.diagnostics.retrospective import Retrospective, retrospective
from simtest.diagnostics.starts import Starts, scattered_starts
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import COUNTED

_RUNNERS: dict[str, Callable[..., Bootstrap | Retrospective | Profile | Influence | Starts]] = {
    "bootstrap": bootstrap,
    "retrospective": retrospective,
    "profile": profile,
    "influence": influence,
    "starts": scattered_starts,
}
Arguments = Mapping[str, Mapping[str, object]]  # by the name of a diagnostic


@dataclass(frozen=True)
class Diagnosis:
    """A fit, and those of its diagnostics that were run."""

    fit: Fit[Estimator]
    residuals: pd.DataFrame | None = None
    bootstrap: Bootstrap | None = None
    retrospective: Retrospective | None = None
    profile: Profile | None = None
    influence: Influence | None = None
    starts: Starts | None = None
    refused: dict[str, str] = field(default_factory=dict)  # why a diagnostic could not be run
    standardised: dict[str, pd.DataFrame] = field(default_factory=dict)  # the method's own residuals, by kind
    weighted: pd.DataFrame | None = None  # the residuals with their weights, if the method reports any
    thorough: bool = False  # whether every diagnostic was asked for

    @property
    def errors(self) -> dict[str, ParameterErrors]:
        """The parameters' CVs and correlations, from the "covariance" and the "bootstrap" as it has them."""
        errors = {} if self.fit.covariance is None else {"covariance": parameter_errors(self.fit)}
        if self.bootstrap and self.bootstrap.remaining > 2:
            errors["bootstrap"] = parameter_errors(self.bootstrap)
        return {basis: one for basis, one in errors.items() if one.cvs.notna().any(axis=None)}

    @property
    def notes(self) -> dict[str, tuple[str, ...]]:
        """What each diagnostic has to say, or why it was not run."""
        done = {name: result.notes for name in _RUNNERS if (result := getattr(self, name))}
        return done | {name: (f"Not run: {reason}",) for name, reason in self.refused.items()}


def diagnose(fit: Fit[Estimator], required: Arguments, optional: Arguments) -> Diagnosis:
    """Run diagnostics with their arguments. One that the method refuses is an error only if it is required.

    Residuals, and intervals from the covariance unless others are asked for, come wherever the fit has them.
    """
    if fit.status == "failed":
        return Diagnosis(fit, refused=dict.fromkeys([*required, *optional], "the fit failed."))
    free = {"bootstrap": {"kind": "covariance"}} if fit.estimator.capabilities.covariance else {}
    if fit.estimator.capabilities.fleets:  # it has no bootstrap to put in their place
        optional = {**optional, **free}
    results, refused = {}, {}
    for name, arguments in {**free, **optional, **required}.items():
        try:
            results[name] = _RUNNERS[name](fit.estimator, fit.stock, **arguments)
        except DataError as error:
            if name in required:
                raise
            if name in optional:
                refused[name] = str(error)
    fitted = fit.fitted_catch is not None or bool(fit.fitted_indices)
    table = residuals(fit.estimator, fit.stock) if fitted else None
    own = fit.estimator.standardised_residuals(fit.stock) if fit.status in COUNTED else {}
    weighted = None
    with suppress(DataError):
        weighted = weighted_residuals(fit.estimator, fit.stock) if fitted and not fit.estimator.slow else None
    found = Diagnosis(
        fit, table, refused=refused, standardised=own, weighted=weighted, thorough=bool(optional)
    )
    return replace(found, **results)  # type: ignore[arg-type]
