"""How well each parameter is known, and which go together (Lassen & Medley 2001, sections 7.2 and 8.1)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.diagnostics.bootstrap import Bootstrap
from simtest.errors import DataError, InputError
from simtest.estimators.fit import Fit

_LOGGED = r"^(?:ln (?!-log2)|log_)"  # how a covariance's label says that it is of the parameter's log
_CONSTANT = 1e-10  # a CV below this is rounding, as of a parameter that was held


class ParameterErrors(NamedTuple):
    """The errors of a fit's parameters."""

    cvs: pd.DataFrame  # by parameter: standard_error and cv
    correlations: pd.DataFrame

    def strongest(self, count: int = 10) -> pd.DataFrame:
        """The pairs of parameters that the data tell apart least well."""
        names = self.correlations.index
        first, second = np.triu_indices(len(names), 1)
        values = self.correlations.to_numpy()[first, second]
        pairs = pd.DataFrame({"parameter": names[first], "other": names[second], "correlation": values})
        pairs = pairs.dropna().sort_values("correlation", key=abs, ascending=False, kind="stable")
        return pairs.head(count).reset_index(drop=True)


def parameter_errors(result: Fit | Bootstrap) -> ParameterErrors:
    """The CVs and correlations of the parameters, from a fit's covariance or from a bootstrap's refits.

    A covariance gives standard errors on the scale that each label shows. Those of a log are turned into
    the CV of the parameter itself. A bootstrap also covers the last year's summaries, and its N at each age.
    """
    if not isinstance(result, Fit | Bootstrap):
        raise InputError(f"give a fit or a bootstrap, not a {type(result).__name__}.")
    if isinstance(result, Bootstrap) and len(result.refits):
        return _from_refits(result)
    fit = result.fit if isinstance(result, Bootstrap) else result
    if fit.covariance is None:
        raise DataError(f"this {fit.estimator.method} fit has no covariance. Give a bootstrap of it instead.")
    names = fit.covariance.index.rename("parameter")
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.diag(fit.covariance))
        size = np.abs([fit.parameters.get(name, np.nan) for name in names])
        cv = np.where(names.astype(str).str.contains(_LOGGED), np.sqrt(np.expm1(errors**2)), errors / size)
        correlations = np.clip(fit.covariance.to_numpy() / np.outer(errors, errors), -1, 1)
    return ParameterErrors(
        pd.DataFrame({"standard_error": errors, "cv": cv}, names), pd.DataFrame(correlations, names, names)
    )


def _from_refits(result: Bootstrap) -> ParameterErrors:
    year = result.fit.summary.index[-1]
    last = result.summaries[result.summaries.index.get_level_values("year") == year].droplevel("year")
    numbers = result.numbers.rename(columns=lambda age: f"n[{year},{age}]")
    draws = pd.concat([last.add_suffix(f"[{year}]"), numbers, result.parameters], axis=1)
    with np.errstate(all="ignore"):
        cvs = pd.DataFrame({"standard_error": draws.std(), "cv": draws.std() / draws.mean().abs()})
    cvs = cvs[cvs["cv"] > _CONSTANT].rename_axis("parameter")
    return ParameterErrors(cvs, draws[cvs.index].corr().rename_axis("parameter"))
