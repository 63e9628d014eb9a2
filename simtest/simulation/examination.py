"""Whether a world that is conditioned on a real stock can be believed, judged before it is used."""

from collections.abc import Iterator

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.fishery import by_replicate
from simtest.dynamics.summary import summarise_truth
from simtest.errors import InputError, spans
from simtest.estimators.doubts.doubt import Doubt, gravest_first
from simtest.numerics.streams import Streams
from simtest.simulation.conditioning import Conditioning
from simtest.simulation.model import OperatingModel, Outlook, Simulation

PROBED = 128  # replicates
_PROBE = Streams(seed=0, first=0, count=PROBED)
_RECENT = 10  # years
_MORE_PRODUCTIVE, _FAR_MORE_PRODUCTIVE = 1.5, 4.0
BEYOND, _FAR_BEYOND = 3.0, 10.0  # times the highest SSB of the fit
BEYOND_KIND = "SSB far beyond any seen"
BEYOND_REMEDY = (
    "Nothing in the data says how it would recruit or grow there, so compare other curves and years under "
    "`recruitment`."
)


def examine_model(model: OperatingModel, closed_loop: bool = True) -> tuple[Doubt, ...]:
    """The reasons not to believe an operating model, the grave ones first. A study's output leads with them.

    They are the model's own `doubts` and, if it is conditioned on a real stock, the ways in which it strays
    far from that stock.

    Args:
        closed_loop: whether its future will be used, and not only its history.
    """
    if not isinstance(model, OperatingModel):
        raise InputError(f"examine_model needs an instance of an OperatingModel, not {model!r}.")
    doubts = list(model.world_doubts(closed_loop))
    if isinstance(model, Conditioning):
        seen = float(np.nanmax(model.fitted_truth().summary["ssb"], initial=0.0))
        world = model.start(_PROBE, 1) if closed_loop else None
        past = world.simulation() if world else model.simulate(_PROBE)
        summary = summarise_truth(past.truth)
        with np.errstate(all="ignore"):
            doubts += _wild_histories(summary["ssb"], seen)
            if world:
                doubts += _more_productive(world.outlook(), past, summary)
                doubts += _beyond_any_seen(world.outlook(), past, seen)
    return gravest_first(doubts)


def _wild_histories(ssb: Floats, seen: float) -> Iterator[Doubt]:
    wild = np.mean(np.fmax.reduce(ssb, axis=1) > BEYOND * seen)
    if wild > 0.05:
        yield Doubt(
            "history far beyond the fit",
            f"In {wild:.0%} of the replicates the past SSB reaches over {BEYOND:g} times the fit's highest.",
            "Lower the process errors, or condition on a fit that the data determine better.",
            grave=bool(wild > 0.25),
        )


def _more_productive(outlook: Outlook, past: Simulation, summary: dict[str, Floats]) -> Iterator[Doubt]:
    """Compare the recent recruits with what the curve expects of the SSBs that spawned them."""
    years, lag = past.truth.years, int(past.truth.ages[0])
    expected = by_replicate(outlook.stock_recruit).recruits(summary["ssb"][:, : max(len(years) - lag, 0)])
    expected, recruits = np.broadcast_arrays(expected, summary["recruits"][:, lag:])
    known, recent = (expected > 0) & (recruits > 0), slice(-_RECENT, None)
    if not (count := known[:, recent].sum(axis=1)).all():
        return
    future, seen = (np.where(known, one, 0.0)[:, recent].sum(axis=1) / count for one in (expected, recruits))
    # A run of poor years that chance alone would often give is no evidence of a change.
    chance = np.exp(2 * np.log(recruits / expected)[known].std() / np.sqrt(count.min()))
    if (times := np.median(future / seen)) > max(_MORE_PRODUCTIVE, chance):
        since = years[-min(len(years), 3 * _RECENT // 2)]
        yield Doubt(
            "future more productive than the recent past",
            f"The future is {times:.1f} times as productive as the recent past: at the same SSBs it has "
            f"{_amount(np.median(future))} recruits a year, where {spans(years[lag:][recent])} had "
            f"{_amount(np.median(seen))}. If the poor years go on, yields are too high and risks too low.",
            f"Compare a scenario with recent recruitment alone: recruitment.years = [{since}, {years[-1]}].",
            grave=bool(times > _FAR_MORE_PRODUCTIVE),
        )


def _beyond_any_seen(outlook: Outlook, past: Simulation, seen: float) -> Iterator[Doubt]:
    from simtest.advice.assumptions import Assumptions
    from simtest.advice.reference_points import ReferencePoints

    fishery, nothing = outlook.usual().fishery(past.stocks.plus_group), np.empty((1, 0))
    points = ReferencePoints(fishery, lambda: (nothing, nothing), Assumptions(), outlook.stock_recruit)
    if np.isnan(bmsy := points["Bmsy"]).all():
        return
    if (times := (level := np.nanmedian(bmsy)) / seen) > BEYOND:
        yield Doubt(
            BEYOND_KIND,
            f"Fished at Fmsy, the stock settles at an SSB of {_amount(level)}, or {_amount(times)} times the "
            "highest in its history.",
            BEYOND_REMEDY,
            grave=bool(times > _FAR_BEYOND),
        )


def _amount(value: float) -> str:
    rounded = float(f"{value:.3g}" if value >= 100 else f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"
