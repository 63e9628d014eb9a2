"""What advice assumes beyond the fit."""

from typing import Annotated, Literal

from pydantic import Field

from simtest.dynamics.stock_recruit import CurveName
from simtest.settings import Settings

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Years = Annotated[int, Field(ge=1)]


class Assumptions(Settings):
    """How a fit is carried into the future, and how reference points are drawn from it."""

    average_years: Years = 3
    """Selectivity, weights, maturity and M are means over this many last years. A zero weight is left out."""
    recruitment_years: Years = 10
    """Short-term recruitment is the geometric mean over this many last years."""
    curve: CurveName = "beverton-holt"
    """The stock-recruit curve behind Fmsy, Bmsy, MSY, B0, Fcrash and Flim. If none is given, `advise` takes
    "segmented" where the Beverton-Holt curve does not suit the data."""
    curve_trim: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """For a robust fit of the curves: the share of the year classes, those that fit worst, to leave out."""
    recruitment_lag: Annotated[int, Field(ge=0)] | None = None
    """Years from spawning to reaching the first age; by default, that age."""
    blim: Positive | None = None
    """The limit on SSB. By default, the break of a segmented regression."""
    assessment_error: Annotated[float, Field(ge=0, le=5)] = 0.2
    """The log standard deviation of final SSB and F, which sets Bpa and Fpa."""
    search_fbar: Annotated[float, Field(ge=0.1, le=100)] = 5.0
    """No reference point or forecast goes above this Fbar."""
    pulse_timing: Annotated[float, Field(ge=0, le=1)] | None = None
    """When in the year the catch is taken; 0.5 matches ISVPA. By default, fishing is continuous."""
    yield_of: Literal["catch", "landings"] = "catch"
    """What counts as yield in Fmsy, MSY, Fmax, F0.1 and the equilibria, if the stock has discards. Quotas
    are of the whole catch either way."""

    def agreed_points(self) -> dict[str, float]:
        """The reference points that are given, and so are not estimated."""
        return {} if self.blim is None else {"Blim": self.blim}
