"""A real stock's fishery: the F of its truth, its zeros and gaps, and any changes made to them."""

from dataclasses import replace

import numpy as np

from operating_models.fleets import GearChanges, process_error
from operating_models.noise import Noise, NoisePlan, NoiseSetting
from operating_models.plan import Catchability, FleetPlan
from operating_models.shapes import Selectivity, SelectivitySetting, moved
from operating_models.tables import Floats, Shares, in_years, join_years, mean_over, one_each, ratio, within
from simtest import FittedTruth, InputError, StockBatch

FISHERY = "fishery"
_PLACE = f"fleets.{FISHERY}"
_RECENT = 3  # years whose mean F gives the selectivity of a projection


class FittedFleet(GearChanges):
    """Changes to the one fleet of a real stock.

    A change of selectivity keeps each year's Fbar. A trend or a power in catchability keeps F, and changes
    the effort that is reported.
    """

    selectivity: SelectivitySetting | None = None
    """In place of the fit's: one number, one for each age, a row of those for each year, or a shape."""
    process_noise: NoiseSetting | None = None
    """The error in its F. By default the model's `process_noise`."""
    catch_noise: NoiseSetting | None = None
    """The error in its reported catch. By default the model's `catch_noise`."""
    unreported_catch: Shares | None = None
    """The share of its catch that is not reported. By default the model's `unreported_catch`."""

    @property
    def changes_selectivity(self) -> bool:
        """Whether its F at age is other than the fit's."""
        moves = self.selectivity_drift or any(self.selectivity_shifts.values())
        return bool(self.selectivity or self.selectivity_breaks or moves)

    def plan(
        self, fitted: FittedTruth, catch_noise: NoisePlan | None, process_noise: Noise, unreported: Shares
    ) -> FleetPlan:
        """One fleet for the whole catch. Its table has F in the history, and then F for a unit of effort."""
        stocks, own = fitted.stocks, fitted.catch_fit
        if catch_noise is None:
            catch_noise = (
                NoisePlan.fitted(np.nan_to_num(own.sd), own.correlation) if own else NoisePlan(Noise())
            )
        if stocks.effort is None and (self.catchability_trend or self.power != 1):
            raise InputError(
                f"{_PLACE}: the stock has no effort, so a trend or a power in the fleet's catchability would "
                "change no data. Give it to the fleet's index, under `surveys`."
            )
        f = self._changed(_with_recent_mean(fitted.truth.fishing_mortality), stocks)
        efforts = np.ones(1) if stocks.effort is None else stocks.effort[stocks.effort > 0][-_RECENT:]
        effort = efforts.mean() if efforts.size else 1.0
        f[:, -1] /= effort
        hidden = unreported if self.unreported_catch is None else self.unreported_catch
        share = 1 - one_each(hidden, stocks.years, "year", "unreported_catch")[:, None]
        past = zeros_and_gaps(stocks.catch) / (1.0 if fitted.catch_scale is None else fitted.catch_scale)
        return FleetPlan(
            name=FISHERY,
            catchability=Catchability(f, self.catchability_trend, self.power),
            effort=np.array([effort]),
            process_noise=process_error(self.process_noise or process_noise, stocks.ages, "process_noise"),
            catch_noise=catch_noise,
            reported=join_years([past * share, np.full((1, 1, len(stocks.ages)), share[-1])]),
        )

    def past_effort(self, fitted: FittedTruth, plan: FleetPlan) -> Floats:
        """The real effort, less what the fleet has gained in catchability."""
        stocks, biomass = fitted.stocks, fitted.summary["tsb"]
        if stocks.effort is None:
            return np.ones((1, len(stocks.years)))
        gain = replace(plan.catchability, table=np.ones((1, 1))).at(slice(0, len(stocks.years)))[:, 0]
        if self.power != 1:
            gain = gain * ratio(biomass, biomass[:, :1], 1.0) ** (self.power - 1)
        return stocks.effort / gain

    def _changed(self, f: Floats, stocks: StockBatch) -> Floats:
        if not self.changes_selectivity:
            return f
        years, ages, rows = stocks.years, stocks.ages, slice(0, f.shape[1])
        given = in_years(self._selectivities(self.selectivity or Selectivity(), years, ages, _PLACE), rows)
        replaced = years >= (years[0] if self.selectivity else min(self.selectivity_breaks, default=np.inf))
        shifted = moved(f, in_years(self._moves(years, _PLACE), rows))
        changed = np.where(np.append(replaced, replaced[-1])[:, None], given, shifted)
        fbar_ages = within(stocks.fbar_ages, ages, "fbar_ages")
        return changed * ratio(mean_over(f, fbar_ages), mean_over(changed, fbar_ages))


def zeros_and_gaps(values: Floats) -> Floats:
    """1 where there is a value, 0 where it is zero, and NaN where it is missing."""
    return np.sign(values)


def _with_recent_mean(f: Floats) -> Floats:
    """With one more year, of recent F, which also stands in where the fit has none."""
    recent = f[:, -_RECENT:]
    mean = ratio(np.nansum(recent, axis=1), np.isfinite(recent).sum(axis=1))[:, None]
    return join_years([np.where(np.isnan(f), mean, f), mean])
