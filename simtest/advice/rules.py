"""Harvest rules: from what is known of each replicate to its quota."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from simtest.advice.assumptions import NotNegative, Positive, Years
from simtest.advice.estimates import mean_present
from simtest.advice.forecast import Forecast
from simtest.advice.levels import BiomassLevel, CatchLevel, FishingLevel, level_value, split_level
from simtest.data.batch import Floats, IndexBatch, StockBatch
from simtest.dynamics.year import row_sums
from simtest.errors import DataError, InputError, unknown
from simtest.settings import Settings


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"give the first year and then the last, not {list(years)}.")
    return years


Period = Annotated[tuple[int, int], AfterValidator(_in_order)]


@dataclass(frozen=True)
class Situation:
    """All that a rule may know when it sets the quota for `year`."""

    year: int
    previous_quota: Floats
    """(replicates,). At the start, it is the last reported catch."""
    _stocks: StockBatch | None
    _forecast: Forecast | None

    @property
    def stocks(self) -> StockBatch:
        """The data that have come in."""
        if self._stocks is None:
            raise InputError("this rule reads survey or catch data, which only a closed loop simulates.")
        return self._stocks

    @property
    def forecast(self) -> Forecast:
        """The stock on 1 January of `year`, as the assessment foresees it.

        It has `ssb`, `numbers`, `last_fbar`, `catch_at(fbar)` and the reference points `points[NAME]`.
        """
        if self._forecast is None:
            raise InputError(
                'this rule needs an assessment: give the procedure an `estimator`, or "perfect".'
            )
        return self._forecast


class Advised(NamedTuple):
    """Each is (replicates or 1,). A quota of NaN means that the rule has no answer."""

    quota: Floats
    fbar: Floats  # what the rule aims at, before limits on the change in quota; NaN if it sets no F


_NO_FBAR = np.array([np.nan])
_MOST_FBAR = 10.0  # a stock that stays above Blim even at this puts no bound on F


class HarvestRule(Settings):
    """A rule that sets each year's quota, for a batch of replicates at once.

    A subclass sets `name`, declares its settings as fields, and writes either `quota` or `target_fbar`. A
    replicate's answer must not depend on the rest of the batch.
    """

    name: ClassVar[str]
    """The rule's name in a study's tables."""

    max_decrease: Annotated[float, Field(ge=0, le=1)] | None = None
    """The quota falls by at most this share of the previous one."""
    max_increase: NotNegative | None = None
    """The quota rises by at most this share, unless the previous one was zero."""
    limit_years: Period | None = None
    """The first and last year whose quota those limits bind. By default, all."""

    def quota(self, situation: Situation) -> ArrayLike:
        """For a subclass to write: the weight that each replicate may catch, or NaN for no advice."""
        if (fbar := self.target_fbar(situation)) is None:
            raise InputError(f"the rule {type(self).__name__} must define `quota` or `target_fbar`.")
        return situation.forecast.catch_at(self._by_replicate(fbar, situation))

    def target_fbar(self, situation: Situation) -> ArrayLike | None:
        """For a subclass to write in place of `quota`: the Fbar whose forecast catch is the quota."""
        return None

    def advise(self, situation: Situation) -> Advised:
        """The `quota` of each replicate within the limits on its change, and the `fbar` that was aimed at."""
        if type(self).quota is not HarvestRule.quota or (target := self.target_fbar(situation)) is None:
            wanted, fbar = self._by_replicate(self.quota(situation), situation), _NO_FBAR
        else:
            fbar = self._by_replicate(target, situation)
            wanted = situation.forecast.catch_at(fbar)
        quota = wanted = np.where(np.isfinite(wanted) & (wanted >= 0), wanted, np.nan)
        previous = situation.previous_quota
        if self.max_decrease is not None:
            quota = np.maximum(quota, previous * (1 - self.max_decrease))
        if self.max_increase is not None:
            quota = np.where(previous > 0, np.minimum(quota, previous * (1 + self.max_increase)), quota)
        first, last = self.limit_years or (situation.year, situation.year)
        limited = first <= situation.year <= last and self._limited(situation)
        return Advised(np.where(limited, quota, wanted), fbar)

    def below_trigger(self, situation: Situation) -> Floats:
        """1 where a low stock cuts the rule's target, else 0. NaN for a rule with no such trigger."""
        return np.array([np.nan])

    def point_names(self) -> list[str]:
        """The reference points that the rule takes from each assessment."""
        return [split_level(level)[1] for level in self._levels() if isinstance(level, str)]

    def fingerprint(self) -> str:
        """A digest of any outside code that the rule runs, so that a resumed study notices a change."""
        return ""

    def _by_replicate(self, answer: ArrayLike, situation: Situation) -> Floats:
        values, count = np.asarray(answer), len(situation.previous_quota)
        if values.dtype.kind not in "fiu" or values.shape not in ((), (1,), (count,)):
            raise InputError(
                f"the rule {self._label!r} must return one number for each of the {count} replicates, not a "
                f"{type(answer).__name__} of shape {values.shape}."
            )
        return values.astype(float).ravel()

    @property
    def _label(self) -> str:
        return self.name

    def _limited(self, situation: Situation) -> bool | np.ndarray:
        return True

    def _levels(self) -> tuple[float | str, ...]:
        return ()


class ConstantF(HarvestRule):
    """The catch that one Fbar would take."""

    name = "constant-f"

    fbar: FishingLevel = "Fmsy"
    """The Fbar: a number, or a reference point such as "F0.1" or "0.8*Fmsy"."""

    def target_fbar(self, situation: Situation) -> Floats:
        """The value of `fbar`."""
        return level_value(self.fbar, situation.forecast.points)

    def _levels(self) -> tuple[float | str, ...]:
        return (self.fbar,)


class ConstantCatch(HarvestRule):
    """One weight every year; by default, the last catch reported before the rule begins."""

    name = "constant-catch"

    catch: CatchLevel | None = None
    """The weight: a number, or a reference point such as "MSY". By default, the last reported catch."""

    def quota(self, situation: Situation) -> Floats:
        """The value of `catch`."""
        if isinstance(self.catch, str):
            return level_value(self.catch, situation.forecast.points)
        return situation.previous_quota if self.catch is None else np.array([self.catch])

    def _levels(self) -> tuple[float | str, ...]:
        return () if self.catch is None else (self.catch,)


class IcesRule(HarvestRule):
    """A target F, cut in proportion to SSB once that is below a trigger."""

    name = "ices"

    fbar: FishingLevel = "Fmsy"
    """The target Fbar: a number, or a reference point such as "F0.1" or "0.8*Fmsy"."""
    trigger: BiomassLevel = "Bpa"
    """Below this SSB, F is `fbar` times SSB / `trigger`. A number or a reference point."""
    close_below: BiomassLevel = 0.0
    """Below this SSB the rule asks for no catch, whatever the limit on a decrease."""
    limits_below_trigger: bool = True
    """Whether the limits on the change in quota still hold below the trigger."""
    blim: BiomassLevel | None = None
    """If given, F is cut to what leaves the next year's SSB at this level, and to zero if none does, whatever
    the limit on a decrease. ICES's whole rule has "Blim" here."""
    low_ssb: BiomassLevel = 0.0
    """Below this SSB, usually Blim, the rule has the shape that `low_shape` names."""
    low_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """The share of `fbar` that is fished below `low_ssb`."""
    low_shape: Literal["step", "floor", "ramp"] = "step"
    """With "step", F drops to that share at `low_ssb`. With "floor", it goes on falling with SSB, but no
    lower than that share. With "ramp", it falls in a straight line from the trigger, to reach that share at
    `low_ssb`."""

    def target_fbar(self, situation: Situation) -> Floats:
        """The Fbar at the forecast SSB."""
        forecast = situation.forecast
        target = level_value(self.fbar, forecast.points) * self._share(forecast)
        return np.minimum(target, self._highest_fbar(forecast))

    def below_trigger(self, situation: Situation) -> Floats:
        """Whether the forecast SSB cuts the target."""
        return np.heaviside(1 - self._share(situation.forecast), 0.0)

    def advise(self, situation: Situation) -> Advised:
        """As for any rule, but a closure and the `blim` clause come before `max_decrease`."""
        advised = super().advise(situation)
        if self.max_decrease is None:
            return advised
        highest = self._highest_fbar(situation.forecast)
        most = np.where(
            np.isinf(highest), np.inf, situation.forecast.catch_at(np.minimum(highest, _MOST_FBAR))
        )
        return advised._replace(quota=np.minimum(advised.quota, most))

    def _share(self, forecast: Forecast) -> Floats:
        """Of the target, at the forecast SSB."""
        ssb, trigger = forecast.ssb, level_value(self.trigger, forecast.points)
        share = np.where(trigger == 0, 1.0, np.minimum(ssb / np.where(trigger == 0, 1.0, trigger), 1.0))
        if self.low_ssb == 0:
            return share
        low, least = level_value(self.low_ssb, forecast.points), self.low_share
        if self.low_shape == "ramp":
            climbed = np.minimum((ssb - low) / np.where(trigger > low, trigger - low, np.nan), 1.0)
            share = np.where(trigger <= low, 1.0, least + (1 - least) * climbed)
        below = np.maximum(share, least) if self.low_shape == "floor" else least
        return np.where(ssb < low, below, np.where(ssb >= low, share, np.nan))

    def _highest_fbar(self, forecast: Forecast) -> Floats:
        """What `close_below` and `blim` allow: infinity where neither binds, and NaN where SSB is unknown."""
        is_open = np.heaviside(forecast.ssb - level_value(self.close_below, forecast.points), 1.0)
        highest = np.where(is_open == 1, np.inf, is_open)
        if self.blim is None:
            return highest
        found = forecast.fbar_leaving(level_value(self.blim, forecast.points), _MOST_FBAR)
        return np.minimum(highest, np.where(found.above, np.inf, found.x))

    def _limited(self, situation: Situation) -> bool | np.ndarray:
        forecast = situation.forecast
        return self.limits_below_trigger or forecast.ssb >= level_value(self.trigger, forecast.points)

    def _levels(self) -> tuple[float | str, ...]:
        return self.fbar, self.trigger, self.close_below, self.blim or 0.0, self.low_ssb


class IndexRule(HarvestRule):
    """The previous quota times the trend in an index: by default, its last two years over the three before.

    ICES's "two over three" rule also caps the change: set `max_increase` and `max_decrease` to 0.2.
    """

    name = "index"

    index: str | None = None
    """The index to follow: by default, the first that covers the years compared. Numbers at age are turned
    into biomass."""
    recent_years: Years = 2
    """How many of the last years the recent mean covers."""
    earlier_years: Years = 3
    """How many years before those the earlier mean covers."""
    gain: NotNegative = 1.0
    """The power to which the ratio of the recent mean to the earlier one is raised."""
    multiplier: Positive = 1.0
    """A further factor on each new quota, such as 0.8 for a precautionary cut."""

    def quota(self, situation: Situation) -> Floats:
        """The previous quota, moved with the index."""
        biomass = self._biomass(situation.stocks)
        recent, earlier = (mean_present(part) for part in np.hsplit(biomass, [self.earlier_years])[::-1])
        trend = recent / np.where(earlier > 0, earlier, np.nan)
        quota = situation.previous_quota * self.multiplier * trend**self.gain
        return np.where(np.isnan(trend), np.nan, quota)

    def _chosen(self, stocks: StockBatch) -> IndexBatch:
        if not stocks.indices:
            raise DataError("the index rule needs an index of abundance. Give the model a survey.")
        if self.index is not None and self.index not in stocks.indices:
            raise DataError(unknown("index", self.index, stocks.indices))
        span = self.recent_years + self.earlier_years
        for name in stocks.indices if self.index is None else [self.index]:
            index = stocks.indices[name]
            last = max(index.years[-1], stocks.years[-1])
            if index.years[0] <= last - span + 1 and index.years[-1] > last - self.recent_years:
                return index
        wanted = "an index" if self.index is None else repr(self.index)
        raise DataError(f"the index rule needs {wanted} to cover the {span} years up to {last}.")

    def _biomass(self, stocks: StockBatch) -> Floats:
        """The index in the years that the rule compares. A year that lacks one of its ages is missing."""
        index, span = self._chosen(stocks), self.recent_years + self.earlier_years
        last = max(index.years[-1], stocks.years[-1])
        kept = index.years > last - span
        values = index.values[:, kept]
        if index.kind == "numbers":
            rows = np.clip(index.years[kept] - stocks.years[0], 0, len(stocks.years) - 1)
            columns = np.clip(index.ages - stocks.ages[0], 0, len(stocks.ages) - 1)
            values = values * stocks.biology.stock_weight[:, rows][:, :, columns]
        never = np.asarray(np.isnan(values).all(axis=1, keepdims=True))
        biomass = row_sums(np.where(never & ~never.all(axis=2, keepdims=True), 0.0, values))
        return np.pad(biomass, ((0, 0), (0, last - index.years[-1])), constant_values=np.nan)
