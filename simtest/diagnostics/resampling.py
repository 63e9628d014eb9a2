"""The bootstrap's plan for each data source, and its refits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.baseline import batch_size, batches, require_refits
from simtest.diagnostics.intervals import Intervals
from simtest.diagnostics.noise import Noise, rescaled
from simtest.diagnostics.serial import AGES, YEARS
from simtest.diagnostics.sources import CATCH, Source, data_sources, with_data, with_mortality_times
from simtest.errors import DataError, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.numerics.streams import Streams

Replicas = Mapping[str, Floats]  # data made elsewhere, by source: (replicas, years, ages)
_SAMPLES = "samples"  # drawn and converted again (Lassen & Medley 2001, section 7.3)


class Choice(NamedTuple):
    """How one source is varied."""

    kind: str
    cv: float | None


def choose(method: str, sources: list[Source], intervals: Intervals, replicas: Replicas) -> dict[str, Choice]:
    """What to do with each source that varies. Raises `DataError` if the bootstrap cannot be done."""
    names = [source.name for source in sources]
    cvs = intervals.cv if isinstance(intervals.cv, dict) else {}
    for name in (*intervals.kinds, *cvs):
        if name not in names:
            raise DataError(f"bootstrap: {unknown('data source', name, names)}")
    fitted = [source.name for source in sources if source.fitted is not None]
    if intervals.kind == "conditional" and CATCH not in (*fitted, *cvs):
        raise DataError(
            f"the conditional bootstrap draws catches around their fitted values, and {method} takes catches "
            'as exact. Use the kind "residual" or "parametric".'
        )
    varied = replicas if intervals.kind == "file" else {*fitted, *cvs}
    if not varied and isinstance(intervals.cv, float):
        varied = set(names)
    choices, sampled = {}, {source.name for source in sources if source.redraws} - set(cvs)
    for name in names:
        usual = _default_kind(intervals, name) if name in varied else "none"
        kind = intervals.kinds.get(name, _SAMPLES if name in sampled else usual)
        cv = cvs.get(name) if isinstance(intervals.cv, dict) else intervals.cv
        if name in cvs and not kind.startswith("parametric"):
            raise DataError(f'bootstrap: {name!r} has a cv, so its kind must be parametric, not "{kind}".')
        if kind != "none":
            choices[name] = Choice(kind, cv if kind.startswith("parametric") else None)
    _require_errors(method, choices, fitted, replicas, intervals)
    return choices


def require_given_mortality(method: str, fits: FitBatch, intervals: Intervals) -> None:
    """Refuse to vary an M that the method does not use."""
    if intervals.natural_mortality_cv and fits.natural_mortality is not None:
        raise DataError(
            f"{method} estimates or sets M itself here, so it cannot vary. Drop natural_mortality_cv."
        )


def _default_kind(intervals: Intervals, name: str) -> str:
    if intervals.kind != "conditional":
        return intervals.kind
    return "parametric" if name == CATCH else "parametric-observed"


def _require_errors(
    method: str, choices: dict[str, Choice], fitted: list[str], replicas: Replicas, intervals: Intervals
) -> None:
    remedy = 'Give the size of the errors, as in kind = "parametric" with cv = 0.2, or data from a file.'
    if intervals.kind == "file" and not replicas:
        raise DataError('the bootstrap of kind "file" needs `data`: the data sets to refit.')
    if not choices and intervals.natural_mortality_cv:
        return
    if not choices and fitted:
        raise DataError('bootstrap: every source has the kind "none", so nothing would vary.')
    if not choices:
        raise DataError(
            f"{method} takes catches as exact and fits no index, so it has no residuals. {remedy}"
        )
    for name, (kind, cv) in choices.items():
        if kind == "file" and name not in replicas:
            raise DataError(f'bootstrap: {name!r} has the kind "file", but `data` holds nothing for it.')
        if kind not in ("file", _SAMPLES) and cv is None and name not in fitted:
            raise DataError(f"{method} fits nothing to {name!r}, so it has no residuals there. {remedy}")


class Refits(NamedTuple):
    """A batch of bootstrap data sets and their fits."""

    numbers: NDArray[np.int64]  # position of the replicate x `Intervals.refits` + number of the refit
    stocks: StockBatch
    fits: FitBatch


@dataclass(frozen=True)
class Resampler:
    """Makes and fits the bootstrap data sets of some replicates."""

    estimator: Estimator
    stocks: StockBatch
    intervals: Intervals
    streams: Streams
    choices: dict[str, Choice]
    noises: list[Noise]
    read: list[tuple[Source, Floats]] = field(default_factory=list)
    sampled: list[Source] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        estimator: Estimator,
        fitted: tuple[StockBatch, FitBatch],
        intervals: Intervals,
        streams: Streams,
        replicas: Replicas | None = None,
    ) -> Self:
        """Learn the errors from stocks and their fits, which were made in detail."""
        require_refits(estimator)
        if estimator.capabilities.fleets:
            raise DataError(
                f"a bootstrap cannot redraw the effort that {estimator.method} is fitted to, so its "
                "intervals would be too narrow. Use those from the covariance (--intervals covariance)."
            )
        stocks, replicas = fitted[0], replicas or {}
        require_given_mortality(estimator.method, fitted[1], intervals)
        sources = data_sources(*fitted)
        choices = choose(estimator.method, sources, intervals, replicas)
        from_file = {name for name, choice in choices.items() if choice.kind == "file"}
        from_samples = {name for name, choice in choices.items() if choice.kind == _SAMPLES}
        drawn = choices.keys() - from_file - from_samples
        by_age = intervals.by_age or estimator.capabilities.errors_by_age
        noises = [Noise.of(one, by_age) for one in sources if one.fitted is not None or one.name in drawn]
        noises = [
            one.correlated(YEARS, intervals.autocorrelation).correlated(AGES, intervals.age_correlation)
            for one in noises
        ]
        if intervals.rescale and any(choices[name].cv is None for name in drawn):
            noises = rescaled(estimator, stocks, noises, streams)
        noises = [_as_chosen(one, choices[one.source.name]) for one in noises if one.source.name in drawn]
        read = [(source, replicas[source.name]) for source in sources if source.name in from_file]
        sampled = [source for source in sources if source.name in from_samples]
        return cls(estimator, stocks, intervals, streams, choices, noises, read, sampled)

    def refits(self, detail: bool = False) -> Iterator[Refits]:
        """Every refit of every replicate, in order, in batches of bounded size.

        Refits start afresh. Started from the estimate, a parameter that the data hardly fix would stay
        put, and seem well known (Lassen & Medley 2001, section 10.6.2).
        """
        count = self.intervals.refits
        for numbers in batches(self.stocks.size * count, batch_size(self.stocks)):
            parents = numbers // count
            streams = Streams(self.streams.seed, self.streams.first * count + int(numbers[0]), len(numbers))
            data = [(noise.source, noise.draw(parents, streams)) for noise in self.noises]
            data += [(source, tables[numbers % count % len(tables)]) for source, tables in self.read]
            data += [(one, one.redraws.catch(parents, streams)) for one in self.sampled if one.redraws]
            stocks = with_data(self.stocks.take(parents), data)
            if cv := self.intervals.natural_mortality_cv:
                errors = np.sqrt(np.log1p(cv**2)) * streams.normal("bootstrap of M", (1, 1))[:, 0, 0]
                stocks = with_mortality_times(stocks, np.exp(errors))
            yield Refits(numbers, stocks, self.estimator.fit_batch(stocks, Request(detail=detail)))


def _as_chosen(noise: Noise, choice: Choice) -> Noise:
    if choice.cv is not None:
        noise = noise.with_cv(choice.cv)
    if choice.kind.endswith("-observed"):
        noise = noise.around_observed()
    return replace(noise, resampled=choice.kind.startswith("residual"))
