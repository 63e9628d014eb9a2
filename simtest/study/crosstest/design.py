"""Self-tests and cross-tests on a real stock (Deroba et al. 2015): each credible fit in turn is the truth."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from typing import cast

import numpy as np

from simtest.data.batch import StockBatch
from simtest.data.checks import grave_mistakes, likely_mistakes, unit_mistakes
from simtest.data.stock import Stock
from simtest.diagnostics.catch_noise import describe_noise, separable_catch_noise
from simtest.errors import DataError, InputError, spans
from simtest.estimators.base import Estimator
from simtest.estimators.doubts.doubt import Doubt
from simtest.estimators.registry import BUILT_IN, as_estimator, method_names
from simtest.numerics.streams import Streams
from simtest.performance.crosstest import Candidate, CrossDesign
from simtest.report.outline import listed
from simtest.report.terminal import progress_console
from simtest.simulation.conditioning import Conditioning
from simtest.simulation.model import OperatingModel, make_model
from simtest.study.crosstest.first_release import CrossTest, first_design
from simtest.study.crosstest.stresses import stresses
from simtest.study.crosstest.truths import choose_truths, is_tuned, refusal, with_surveys
from simtest.study.run.compilation import compile_for_study
from simtest.study.study import Study

Methods = Iterable[str] | Mapping[str, object] | None
ACCEPTED = "accepted"
_MATERIAL_SHIFT = 0.05  # of the catch, by its noise alone
_SPARSE = "sparse old ages"


def crosstest_study(
    path: str | PathLike[str],
    methods: Methods = None,
    *,
    replicates: int = 1000,
    seed: int = 1,
    truths: Methods = None,
    stress: bool = False,
    **settings: object,
) -> Study:
    """The study that runs every method on data simulated from each credible fit to a stock.

    A method that cannot be used is left out, and the study's notes say why.

    Args:
        path: the stock's files.
        methods: names, or estimators by the names to show; by default all that are built in.
        truths: likewise, the methods whose fits are the truths. By default they are the accepted assessment,
            if there is one, and the built-in methods' tuned fits that have no grave doubt.
        stress: whether each truth is also tried with a wrong M, creep in the surveys, hidden catch, ageing
            error and a change in selectivity.
        settings: those of the model "stock", such as `tuning`, `last_age` and `catch_noise`.
    """
    if "fitted_by" in settings:
        raise InputError("a cross-test takes several fits in turn, so give `truths`, not `fitted_by`.")
    world = make_model({"model": "stock", "path": path, **settings})
    return design(world, methods, truths, {}, stress=stress, replicates=replicates, seed=seed)


def design(
    world: OperatingModel,
    methods: Methods,
    truths: Methods,
    tables: Mapping[str, Mapping[str, object]],
    *,
    stress: bool,
    jobs: int | None = None,
    **size: int,
) -> Study:
    """`crosstest_study`, where `tables` has the settings that a method's bare name stands for."""
    stock = cast(Conditioning, world).read()
    stocks, asked = StockBatch.of(stock), _by_name(methods or list(BUILT_IN), tables)
    tested = {name: with_surveys(one, stocks) for name, one in asked.items()}
    _refusals(tested, [stocks])  # before any fit

    has_accepted = stock.accepted_numbers is not None or "numbers" in tables.get(ACCEPTED, ())
    own_names = {name: one for name, one in asked.items() if name not in method_names()}
    fits = _by_name(truths or [*[ACCEPTED] * has_accepted, *BUILT_IN], {**tables, **own_names})
    needed = [one.method for one in (*tested.values(), *fits.values())]
    compile_for_study([*needed, "separable"], jobs, progress_console())  # the last finds the catch's noise
    noisy, noise_note = _with_catch_noise(world, stocks)
    scenarios, candidates, doubts = choose_truths(_even_handed(noisy), stocks, fits, bool(truths))
    suspects = list(stresses(world, stock)) if stress else []
    stressed = {f"{truth}, {one.name}": (truth, one) for truth in scenarios for one in suspects}
    scenarios |= {name: scenarios[truth].replace(**one.settings) for name, (truth, one) in stressed.items()}

    left_out = _refusals(tested, [stocks, *(one.simulate(Streams(0)).stocks for one in scenarios.values())])
    used = {name: one for name, one in tested.items() if name not in left_out}
    study = CrossTest(
        name=f"Cross-test of {stock.name or 'the stock'}",
        description=_describe(stock),
        kind="crosstest",
        scenarios=scenarios,
        estimators=used,
        notes=(
            *(f"{name} is left out: {why}" for name, why in left_out.items()),
            *(
                f"The fit of {one.name} is no truth. {one.explanation}"
                for one in candidates
                if one.name not in scenarios and one.name not in left_out
            ),
            noise_note,
            *stock.notes,
        ),
        **size,
    )
    study._crosstest = CrossDesign(
        candidates=tuple(candidates),
        stresses={one.name: one.description for one in suspects},
        stressed={name: (truth, one.name) for name, (truth, one) in stressed.items()},
        catch_only=tuple(name for name, one in used.items() if not (one.untuned or is_tuned(one, stocks))),
        doubts=(
            *doubts,
            *_mistakes(stock, candidates),
            *_not_ranked(left_out),
            *_large_noise(noisy, world, stock),
        ),
    )
    if not (truths or stress):
        study._earlier = partial(first_design, noisy, asked, bool(methods))
    return study


def _by_name(
    given: Iterable[str] | Mapping[str, object], known: Mapping[str, object]
) -> dict[str, Estimator]:
    if isinstance(given, Mapping):
        return {name: as_estimator(one) for name, one in given.items()}
    named = {}
    for one in [given] if isinstance(given, str) else given:
        name = one if isinstance(one, str) and one in known else as_estimator(one).method
        named[name] = as_estimator(known.get(name, one))
    return named


def _refusals(estimators: Mapping[str, Estimator], data: list[StockBatch]) -> dict[str, str]:
    """Why methods cannot use the real data, which come first, or the simulated. Some method must."""
    refusals = {}
    for name, estimator in estimators.items():
        if not estimator.capabilities.refits:
            refusals[name] = "it gives one answer whatever the data, so it can only be a truth (--truth)."
        for position, stocks in enumerate(data):
            if name not in refusals and (why := refusal(estimator, stocks)):
                refusals[name] = "on the simulated data, " * bool(position) + why
    if len(refusals) == len(estimators):
        reasons = "".join(f"\n  {name}: {why}" for name, why in refusals.items())
        raise DataError(f"no method can fit this stock.{reasons}")
    return refusals


def _not_ranked(left_out: Mapping[str, str]) -> Iterator[Doubt]:
    if left_out:
        name, why = next(iter(left_out.items()))
        problem = f"The ranking lacks {listed(left_out)}."
        yield Doubt("methods left out", problem, f"{name} is left out: {why}")


def _mistakes(stock: Stock, candidates: list[Candidate]) -> Iterator[Doubt]:
    """All that `simtest check` finds."""
    units, serious = unit_mistakes(stock), grave_mistakes(stock)
    driven = any(one.grave and _SPARSE in one.kind for fit in candidates for one in fit.doubts)
    for one in serious:
        if "--last-age" in one:
            yield Doubt(_SPARSE, one, "", grave=driven)
        else:
            yield Doubt("faulty data", one, "", grave=one in units)
    yield from (Doubt("odd data", one, "") for one in likely_mistakes(stock) if one not in serious)


def _with_catch_noise(world: OperatingModel, stocks: StockBatch) -> tuple[OperatingModel, str]:
    """The model with the one catch noise that all truths share, and a note that states it."""
    if world.model_dump()["catch_noise"] is not None:
        return world, "The noise in the catches is as you gave it, and the same for every truth."
    sd = separable_catch_noise(stocks)
    return world.replace(catch_noise=sd), f"{describe_noise(sd, stocks.ages)} It is the same for every truth."


def _large_noise(noisy: OperatingModel, world: OperatingModel, stock: Stock) -> Iterator[Doubt]:
    """Where the estimated noise alone moves the catch, as each kind of method sees it."""
    weights = (stock.catch * stock.catch_weight.loc[stock.years]).sum().to_numpy()
    if noisy is world or not weights.sum() > 0:
        return
    variance = np.average(np.square(noisy.model_dump()["catch_noise"]["sd"]), weights=weights)
    if (shift := np.expm1(variance / 4)) > _MATERIAL_SHIFT:
        problem = (
            f"The estimated catch noise is large (a log sd of about {variance**0.5:.2f}). It alone raises "
            f"the SSB of a VPA by some {shift:.0%}, and lowers that of a fit to log catches by as much."
        )
        yield Doubt("large catch noise", problem, "If you know your sampling error, give --catch-noise.")


def _even_handed(world: OperatingModel) -> OperatingModel:
    """A mean of 1 favours the methods that add catches up, and a median of 1 those that fit their logs."""
    noise = world.model_dump(exclude_unset=True)["catch_noise"]
    return world.replace(catch_noise={"bias_correction": "half"} | noise)


def _describe(stock: Stock) -> str:
    indices = f"the indices {', '.join(stock.indices)}" if stock.indices else "no index of abundance"
    ages = spans(stock.ages) + "+" * stock.plus_group
    return (
        f"Catches for {spans(stock.years)} at ages {ages}, with {indices}. "
        f"Fbar is the mean F at ages {stock.fbar_ages[0]}-{stock.fbar_ages[1]}."
    )
