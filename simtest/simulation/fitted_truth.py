"""A fit to a real stock as the truth of a world, and other truths that its data would allow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from simtest.data.alignment import index_weights
from simtest.data.batch import Floats, StockBatch, Truth
from simtest.data.stock import Stock
from simtest.dynamics.residuals import IndexFit, fit_index
from simtest.dynamics.stock_recruit import CurveName
from simtest.dynamics.summary import summarise_truth
from simtest.dynamics.year import FishingYear
from simtest.errors import DataError, InputError, spans
from simtest.estimators.base import Estimator
from simtest.estimators.doubts.doubt import Doubt
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import fill_catch
from simtest.numerics.streams import Streams

if TYPE_CHECKING:
    from simtest.diagnostics.noise import Noise
    from simtest.estimators.state_space.draws import JointDraws, JointFit
    from simtest.simulation.recruitment_fit import RecruitmentFit


class SourceFit(NamedTuple):
    """How a fit takes the catch or an index to be observed. Each array is (replicates or 1, 1, columns)."""

    catchability: Floats  # NaN in a column that the fit does not use
    power: Floats
    sd: Floats  # of the log; for an index with standard errors, what multiplies them
    correlation: Floats  # of each column's error with that of the one before
    timing: tuple[float, float] | Literal["spawning"]


@dataclass(frozen=True, eq=False)
class FittedTruth:
    """A fit to a real stock, from which a model can draw new data like the stock's.

    The fit itself is a batch of one, and `drawn` gives batches of other truths.
    """

    stocks: StockBatch
    """The data that were fitted."""
    truth: Truth
    """The fit. A cell that the method does not estimate is NaN."""
    caveats: tuple[str, ...]
    """What a table from it must say."""
    next_numbers: Floats | None = None
    """Numbers in the year after the last catch, (replicates or 1, ages), as far as they are known."""
    survival_sd: Floats | None = None
    """The log standard deviation of survivors, (replicates or 1, ages). Only a method that estimates its own
    errors gives this and the next three."""
    catch_fit: SourceFit | None = None
    """The `sd` and `correlation` of the errors in the catch."""
    catch_scale: Floats | None = None
    """True over reported catch."""
    index_fits: Mapping[str, SourceFit] = field(default_factory=dict)
    """By name, the `catchability`, `power`, `sd`, `correlation` and `timing` of each index that it uses."""
    _origin: "_Origin | None" = None

    @classmethod
    def of(cls, estimator: Estimator, stock: Stock) -> "FittedTruth":
        """Fit a stock. Raises `DataError` if the fit fails."""
        stock = estimator.as_assessed(stock)
        stocks = StockBatch.of(stock)
        estimator.check(stocks)
        fits = estimator.fit_batch(stocks, Request(detail=True))
        status, reason = fits.outcomes[fits.outcome[0]]
        if status == "failed":
            raise DataError(f"the {estimator.method} fit to the stock failed: {reason.rstrip('.')}.")
        caveats = []
        if status != "converged":
            caveats.append(
                f"This truth is a fit that is {status} ({reason.rstrip('.')}), so it may be unrealistic."
            )
        if absent := int(np.isnan(fits.numbers).sum()):
            caveats.append(
                f"The fit has no numbers in {absent} cells, which are left out of the true totals."
            )
        joint = None
        if estimator.capabilities.joint_draws and fits.counted[0]:
            joint = estimator.joint_fit(stock)  # type: ignore[attr-defined]
        fitted = cls(stocks, _truth(estimator, stocks, fits), tuple(caveats))
        fitted = replace(fitted, _origin=_Origin(estimator, stocks, fits, joint))
        if joint is None:
            return replace(fitted, next_numbers=_next_numbers(stocks, fits))
        indices = {
            name: replace(index, kind=(used := joint.indices[name]).kind, plus_group=used.plus_group)
            for name, index in stocks.indices.items()
        }
        return replace(fitted, stocks=replace(stocks, indices=indices))._with(joint.estimate())

    def drawn(self, streams: Streams) -> "FittedTruth":
        """A truth for each replicate: a joint draw if the method gives them, or else a bootstrap refit.

        Where a refit fails, the fit itself stands in, and `caveats` says how often.
        """
        if (origin := self._origin) is None:
            raise InputError("only the fit itself can be drawn from.")
        if origin.joint is not None:
            return replace(self._with(origin.joint.draw(streams)), _origin=None)
        stocks, fits = origin.refits(streams)
        truth, failed = _truth(origin.estimator, stocks, fits), ~fits.counted[:, None, None]

        own = self.truth
        truth = replace(
            truth,
            numbers=np.where(failed, own.numbers, truth.numbers),
            fishing_mortality=np.where(failed, own.fishing_mortality, truth.fishing_mortality),
            catch=np.where(failed, own.catch, truth.catch),
        )
        if fits.natural_mortality is not None:
            m = np.where(failed, own.biology.natural_mortality, truth.biology.natural_mortality)
            truth = replace(truth, biology=replace(truth.biology, natural_mortality=m))
        later = _next_numbers(stocks, fits)
        if later is not None and self.next_numbers is not None:
            later = np.where(failed[:, 0], self.next_numbers, later)
        caveat = f"{failed.mean():.0%} of the bootstrap refits fail, and have the fit itself as their truth."
        return FittedTruth(stocks, truth, (caveat,) * bool(failed.any()), later)

    @cached_property
    def summary(self) -> dict[str, Floats]:
        """The truth's "recruits", "tsb", "ssb" and "fbar", each (replicates or 1, years)."""
        return summarise_truth(self.truth)

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """The doubts about the fit itself."""
        from simtest.estimators.doubts.examine import find_doubts

        origin = self._origin
        return () if origin is None else find_doubts(origin.estimator, origin.stocks, origin.fits).of(0)

    def catch_noise(self) -> tuple[Floats, str]:
        """The log standard deviation of the catch at each age, and a sentence that says how it was found."""
        from simtest.diagnostics.catch_noise import describe_noise, separable_catch_noise

        sd = separable_catch_noise(self.stocks)
        return sd, describe_noise(sd, self.stocks.ages)

    @staticmethod
    def fit_index(observed: Floats, present: Floats) -> IndexFit:
        """An index's `catchability`, `sd`, `correlation` between ages, and which values were `used`.

        Args:
            observed: its values, (replicates or 1, years, ages).
            present: what the truth had there to be seen.
        """
        return fit_index(observed, present)

    def fit_recruitment(
        self,
        curve: CurveName,
        years: tuple[int, int] | None = None,
        lag: int | None = None,
        a: float | Floats | None = None,
        b: float | Floats | None = None,
        c: float = 2.0,
    ) -> "RecruitmentFit":
        """Each replicate's median `curve`, and the `residuals`, `sd` and `autocorrelation` about it.

        With too few year classes for the curve that is named, recruitment is constant.

        Args:
            years: the first and last in which the recruits arrive. By default, all.
            lag: years from spawning to recruitment. By default, the first age.
            a: if given, it is not fitted. So it is with `b`, and with `c` beside either.
        """
        from simtest.simulation.recruitment_fit import Given, fit_recruitment

        ssb, recruits = self.summary["ssb"], self.summary["recruits"]
        if self.next_numbers is not None and np.isfinite(self.next_numbers[:, 0]).all():
            recruits = np.column_stack([recruits, np.broadcast_to(self.next_numbers[:, 0], len(recruits))])
        lag, labels = self.stocks.ages[0] if lag is None else lag, np.arange(recruits.shape[1])
        parents = np.pad(ssb, ((0, 0), (lag, 1)), constant_values=np.nan)[:, labels]
        labels += self.stocks.years[0]
        first, last = years or (labels[0], labels[-1])
        if not labels[0] <= first < last <= labels[-1]:
            raise InputError(
                f"recruitment.years is [{first}, {last}], but must be [first, last] within {spans(labels)}, "
                "and span at least two years."
            )
        kept = (first <= labels) & (labels <= last)
        return fit_recruitment(curve, labels[kept], parents[:, kept], recruits[:, kept], Given(a, b, c))

    def _with(self, drawn: "JointDraws") -> Self:
        """With the states and the errors of a method that estimates both."""
        stocks, count = self.stocks, len(self.stocks.years)
        numbers, f = (
            np.ascontiguousarray(one[:, :count]) for one in (drawn.numbers, drawn.fishing_mortality)
        )
        catch = FishingYear(f, self.truth.biology).catch(numbers)
        own = drawn.fleets["catch"]
        q, power, sd, correlation = (one[:, None] for one in (own.q, own.power, own.sd, own.correlation))
        return replace(
            self,
            truth=replace(self.truth, numbers=numbers, fishing_mortality=f, catch=catch),
            next_numbers=drawn.numbers[:, count] if len(drawn.years) > count else _next_recruits(stocks),
            survival_sd=drawn.n_sd,
            catch_fit=SourceFit(q, power, sd, correlation, (0.0, 1.0)),
            catch_scale=drawn.catch_scale,
            index_fits=_index_fits(stocks, drawn),
        )


@dataclass(frozen=True, eq=False)
class _Origin:
    """The fit behind a truth."""

    estimator: Estimator
    stocks: StockBatch
    fits: FitBatch
    joint: "JointFit | None"

    def refits(self, streams: Streams) -> tuple[StockBatch, FitBatch]:
        from simtest.diagnostics.sources import with_data

        parents = np.zeros(streams.count, np.int64)
        data = [(noise.source, noise.draw(parents, streams, "truth from")) for noise in self._noises]
        stocks = with_data(self.stocks.take(parents), data)
        return stocks, self.estimator.fit_batch(stocks, Request(detail=True))

    @cached_property
    def _noises(self) -> "list[Noise]":
        from simtest.diagnostics.intervals import Intervals
        from simtest.diagnostics.resampling import Resampler

        fits = self.fits
        if not self.estimator.capabilities.refits or (fits.fitted_catch is None and not fits.fitted_indices):
            raise DataError(
                f"uncertain_truth needs a method that fits data and leaves residuals, and "
                f"{self.estimator.method} does not. Choose another for `fitted_by`."
            )
        return Resampler.of(self.estimator, (self.stocks, fits), Intervals(), Streams(0)).noises


def _truth(estimator: Estimator, stocks: StockBatch, fits: FitBatch) -> Truth:
    catch = fill_catch(stocks, estimator.fill_catch)[0].catch
    if fits.fitted_catch is not None:
        catch = np.where(np.isnan(fits.fitted_catch), catch, fits.fitted_catch)
    tables = fits.numbers, fits.fishing_mortality, catch
    return Truth(stocks.years, stocks.ages, *tables, fits.biology(stocks), stocks.fbar_ages)


def _next_numbers(stocks: StockBatch, fits: FitBatch) -> Floats | None:
    known, table = _next_recruits(stocks), fits.tables.get("next_year_numbers")
    if table is None:
        return known
    numbers = table.values.reshape(stocks.size, -1)
    return numbers if known is None else np.where(np.isnan(known), numbers, known)


def _next_recruits(stocks: StockBatch) -> Floats | None:
    if stocks.next_recruits is None:
        return None
    return np.pad(stocks.next_recruits[:, None], ((0, 0), (0, len(stocks.ages) - 1)), constant_values=np.nan)


def _index_fits(stocks: StockBatch, drawn: "JointDraws") -> dict[str, SourceFit]:
    """On the columns of each index as it lines up with the stock."""
    from simtest.diagnostics.sources import source_name

    fits, weights = {}, index_weights(stocks)
    for name, index in stocks.indices.items():
        if (own := drawn.fleets.get(source_name(name))) is None:
            continue
        aligned = stocks.align(name)
        used = np.isin(aligned.ages, own.ages) | (index.kind != "numbers")
        q = np.full((len(own.q), 1, len(used)), np.nan)
        power, sd, correlation = np.ones(q.shape), np.zeros(q.shape), np.zeros(q.shape)
        q[:, 0, used], power[:, 0, used] = own.q, own.power
        sd[:, 0, used], correlation[:, 0, used] = np.nan_to_num(own.sd), own.correlation
        if (errors := aligned.errors) is not None:  # the fit's sd is that of the typical error
            sd /= errors[0, 0, 0] * np.sqrt(weights[name][0, 0])
        middle = sum(index.timing) / 2
        fits[name] = SourceFit(
            q, power, sd, correlation, "spawning" if index.kind == "ssb" else (middle, middle)
        )
    return fits
