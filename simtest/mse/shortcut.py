"""A shortcut assessment: the truth with autocorrelated error, in place of a fit."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.advice.assumptions import Assumptions
from simtest.advice.estimates import Estimates
from simtest.data.batch import Floats, StockBatch, Truth
from simtest.errors import InputError
from simtest.estimators.fit_batch import LastStates
from simtest.mse.assessed import Assessed, true_states
from simtest.numerics.streams import Streams
from simtest.settings import Settings

SHORTCUT = "shortcut_"  # in assessment_error.csv, before the name of each setting that a loop has measured
_Sd = Annotated[float, Field(ge=0, le=5)]
_Bias = Annotated[float, Field(ge=-5, le=5)]
_Correlation = Annotated[float, Field(ge=-1, le=1)]


class Shortcut(Settings):
    """An assessment that is not run: the truth, with lognormal errors in the last year that it estimates.

    It is quick, and good for finding the region of the best rules. Its errors do not answer to the stock, as
    those of a fit do, so confirm a choice with the real method.
    """

    method: ClassVar[str] = "shortcut"

    ssb_sd: _Sd = 0.2
    """The standard deviation of the error in log SSB. All ages but the first share that error."""
    ssb_bias: _Bias = 0.0
    """The mean of that error."""
    fbar_sd: _Sd = 0.0
    """The standard deviation of the error in log F, which all ages share."""
    fbar_bias: _Bias = 0.0
    """The mean of that error."""
    recruits_sd: _Sd | None = None
    """That of a separate error in the log of the first age. By default that age shares the error in SSB."""
    recruits_bias: _Bias | None = None
    """The mean of the error at the first age. By default, `ssb_bias`."""
    correlation: _Correlation = 0.0
    """The correlation between the errors in SSB and in F. For a real method it is negative."""
    autocorrelation: _Correlation = 0.0
    """The correlation of the error in SSB from one assessment to the next."""
    fbar_autocorrelation: _Correlation | None = None
    """That of the error in F, as far as `correlation` allows. By default, `autocorrelation`."""
    recruits_autocorrelation: _Correlation | None = None
    """That of the separate error at the first age. By default, `autocorrelation`."""
    next_year: bool = False
    """Whether it estimates the year after the last catch, as a state-space fit does with a late survey."""

    @classmethod
    def measured(cls, errors: pd.DataFrame, procedure: str, scenario: str | None = None) -> Self:
        """The shortcut that has the errors of a procedure's assessments in a finished study.

        Args:
            errors: `Results.assessment_error()`, or assessment_error.csv as a frame.
            scenario: needed if the study has several.
        """
        rows = errors[errors["measure"].str.startswith(SHORTCUT)]
        for kind, name in (("procedure", procedure), ("scenario", scenario)):
            known = list(rows[kind].astype(str).unique())
            if name not in known and not (name is None and len(known) == 1):
                choice = (
                    f"Choose one of {', '.join(known)}."
                    if known
                    else "Give `Results.assessment_error()` of a loop that has an estimator."
                )
                raise InputError(f"no assessment errors were measured for the {kind} {name!r}. {choice}")
            rows = rows if name is None else rows[rows[kind].astype(str) == name]
        values = rows.set_index(rows["measure"].str.removeprefix(SHORTCUT))["value"].dropna().round(4)
        if "ssb_sd" not in values:
            raise InputError(f"no assessment by {procedure!r} gave an estimate, so it has no errors to copy.")
        return cls(**values.to_dict() | {"next_year": bool(values["next_year"] > 0.5)})

    def errors(self, streams: Streams, count: int) -> Floats:
        """Those of log SSB, F and recruits in so many assessments: (replicates, 3, count)."""
        ssb, shared = self.autocorrelation, self.correlation**2
        f, recruits = (
            ssb if one is None else one for one in (self.fbar_autocorrelation, self.recruits_autocorrelation)
        )
        # The error in F has a part of that in SSB, and the rest must make up its autocorrelation.
        rest = float(np.clip((f - shared * ssb) / (1 - shared), -1, 1)) if shared < 1 else 0.0
        parts = {"SSB": ssb, "F": rest, "recruits": recruits}
        draws = [streams.normal(f"shortcut's {name}", (count,), rho) for name, rho in parts.items()]
        return self._bias[:, None] + self._root @ np.stack(draws, axis=1)

    def assess(
        self, truth: Truth, coming: Floats, stocks: StockBatch, errors: Floats, assumptions: Assumptions
    ) -> Assessed:
        """The years that `stocks` cover, with their biology. `errors` is (replicates, 3)."""
        ages, year = len(stocks.ages), int(stocks.years[-1]) + self.next_year
        which = [2, *[0] * (ages - 1), *[1] * ages]  # the error of each log N, and then of each log F
        factors = np.hsplit(np.exp(errors)[:, which], 2)
        states = [
            true * factor for true, factor in zip(true_states(truth, year, coming), factors, strict=True)
        ]
        exact = Estimates.exact(truth, len(stocks.years), stocks.plus_group, assumptions)
        tables = [exact.numbers, exact.fishing_mortality]
        for k, state in enumerate(() if self.next_year else states):
            tables[k] = np.broadcast_to(tables[k], (len(state), *tables[k].shape[1:])).copy()
            tables[k][:, -1] = state
        estimates = replace(exact, numbers=tables[0], fishing_mortality=tables[1], biology=stocks.biology)
        no_process_error = np.zeros((1, ages)), np.zeros((1, ages, ages))
        return Assessed(
            estimates, LastStates(year, states[0], states[1], self._root[None, which], *no_process_error)
        )

    @property
    def _bias(self) -> Floats:
        recruits = self.ssb_bias if self.recruits_bias is None else self.recruits_bias
        return np.array([self.ssb_bias, self.fbar_bias, recruits])

    @property
    def _root(self) -> Floats:
        """Times three independent standard normals, the three errors."""
        ssb, shared = [self.ssb_sd, 0.0, 0.0], self.correlation
        f = [self.fbar_sd * shared, self.fbar_sd * np.sqrt(1 - shared**2), 0.0]
        return np.array([ssb, f, ssb if self.recruits_sd is None else [0.0, 0.0, self.recruits_sd]])
