"""A stock whose catch is measured, and aged by length class."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.ageing import ageing_matrix, misread
from operating_models.noise import Noise, NoiseSetting
from operating_models.sampled import SampledModel, parts_of
from operating_models.tables import Floats, Positive, over_ages, ratio
from simtest import Growth, InputError, LengthSamples, SampledBatch, Simulation, Streams, Truth, spans

_MOST_CELLS = 100_000  # years x classes x ages, of which a worker holds hundreds of replicates
_EVERY_FISH = 1e9  # aged in a class, when its ages are known exactly


class LengthSampled(SampledModel):
    """The general model, with its catch measured and some fish of each length aged.

    An estimator's `ages_from_lengths` turns the samples into its catch at age. `ageing_error` acts on the
    aged fish. The lengths are raised to the reported number of fish, which alone carries any `catch_noise`.
    """

    model: ClassVar[str] = "length-samples"

    growth: Growth = Field(default_factory=lambda: Growth(linf=80, k=0.3, t0=-0.5, cv=0.08))
    """Length at age, at `catch_timing`. A plus group has the lengths of its first age."""
    cohort_growth: float = Field(0.0, ge=0, le=0.5)
    """The log standard deviation of each year class's size. It changes their lengths, not their weights."""
    length_selection: tuple[Positive, Positive] | None = None
    """The lengths at which the gear keeps 50% and 95%. It picks the longer fish of each age, and leaves the
    catch at age as it is."""
    class_width: Positive = 2.0
    """The width of a length class."""
    measured: int | None = Field(2000, ge=1, le=1_000_000)
    """The fish that are measured each year. If none, the lengths are exact."""
    aged_per_class: int | None = Field(10, ge=0, le=1_000_000)
    """How many of those are aged in each class. If none, all."""
    years_without_ages: tuple[int, ...] = ()
    """Years in which no fish is aged."""
    catch_noise: NoiseSetting = Field(default_factory=Noise)

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        years = range(self.first_year, self.first_year + self.years)
        if outside := set(self.years_without_ages) - set(years):
            raise InputError(f"years_without_ages: {spans(outside)} must lie within {spans(years)}.")
        if self.length_selection and self.length_selection[0] >= self.length_selection[1]:
            raise InputError("length_selection needs its 50% length first, and a longer 95% length.")
        if not self.growth.length(self.first_age + self.catch_timing) > 0:
            raise InputError(f"growth gives no length at age {self.first_age}. Lower its t0.")
        first, stop = self._classes()
        if not 2 <= stop - first <= _MOST_CELLS // (self.years * self.ages):
            raise InputError(
                f"class_width = {self.class_width:g} makes {stop - first:,} classes, but there may be from 2 "
                f"to {_MOST_CELLS // (self.years * self.ages):,}."
            )
        return self

    def caveats(self) -> tuple[str, ...]:
        return (
            *super().caveats(),
            "An estimator without ages_from_lengths gets the catch as if every fish had been aged.",
        )

    def simulate(self, streams: Streams) -> Simulation:
        """The replicates that `streams` stands for, with their samples."""
        truth, stocks = self._history(streams)
        edges = (self.class_width * np.arange(*self._classes())).astype(np.float64)
        joint = truth.catch[:, :, None, :] * self._length_at_age(truth, edges, streams)
        at_length = over_ages(joint)
        raising = ratio(over_ages(stocks.catch), over_ages(truth.catch))[..., None]
        key = misread(ratio(joint, at_length[..., None]), ageing_matrix(self.ageing_error, self.ages))
        measured = np.full(self.years, np.inf if self.measured is None else float(self.measured))
        aged = np.inf if self.aged_per_class is None else self.aged_per_class
        per_class = np.where(np.isin(truth.years, self.years_without_ages), 0.0, aged)
        whole = LengthSamples(
            truth.years, truth.ages, edges, at_length * raising, measured, _EVERY_FISH * key, self.plus_group
        )
        lengths = whole.redrawn(streams, per_class, "sample")
        return Simulation(truth, SampledBatch(**parts_of(stocks), lengths=lengths))

    def _classes(self) -> tuple[int, int]:
        """The first class and that past the last, in widths. Few fish lie in the open ends."""
        young, old = self.growth.length(self.first_age + self.catch_timing + np.array([0, self.ages - 1]))
        spread = 3 * np.hypot(self.growth.cv, self.cohort_growth)
        return int(max(young * (1 - spread), 0) / self.class_width), int(
            old * (1 + spread) / self.class_width
        ) + 1

    def _length_at_age(self, truth: Truth, edges: Floats, streams: Streams) -> Floats:
        """The share of each age's catch in each class: ([replicates, years,] classes, ages)."""
        size = np.ones(1)
        if self.cohort_growth:
            deviations = self.cohort_growth * streams.normal("growth", (self.years + self.ages - 1,))
            size = np.exp(deviations)[:, np.arange(self.years)[:, None] + np.arange(self.ages)[::-1]]
        shares = self.growth.length_shares(edges, truth.ages + self.catch_timing, size)
        if self.length_selection:
            half, most = self.length_selection
            logit = np.log(19) * (edges + self.class_width / 2 - half) / (most - half)
            shares = shares / (1 + np.exp(np.minimum(-logit, 200)))[:, None]
            shares /= over_ages(shares.swapaxes(-1, -2))[..., None, :]
        return shares
