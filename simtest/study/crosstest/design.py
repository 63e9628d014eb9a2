"""Self-tests and cross-tests on a real stock (Deroba et al. 2015): each method's fit in turn is the truth."""

from collections.abc import Iterable, Mapping
from os import PathLike

from simtest.data.batch import StockBatch
from simtest.data.source import StockSource
from simtest.data.stock import Stock
from simtest.diagnostics.catch_noise import describe_noise, separable_catch_noise
from simtest.errors import DataError, InputError, spans
from simtest.estimators.base import Estimator
from simtest.estimators.registry import BUILT_IN, as_estimator
from simtest.numerics.streams import Streams
from simtest.simulation.model import OperatingModel, make_model
from simtest.study.study import Study


def crosstest_study(
    path: str | PathLike[str],
    methods: Iterable[str] | Mapping[str, object] | None = None,
    *,
    replicates: int = 1000,
    seed: int = 1,
    **settings: object,
) -> Study:
    """The study that runs every method on data simulated from every method's fit to a stock.

    A method that cannot be used is left out, and the study's notes say why.

    Args:
        path: the stock's files.
        methods: names, or estimators by the names to show; by default all that are built in.
        settings: those of the model "stock", such as `tuning`, `last_age` and `catch_noise`.
    """
    if "fitted_by" in settings:
        raise InputError("a cross-test takes every method's fit in turn, so give `methods`, not `fitted_by`.")
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods or BUILT_IN
        methods = {as_estimator(name).method: name for name in names}
    estimators = {name: as_estimator(given) for name, given in methods.items()}
    world = make_model({"model": "stock", "path": path, **settings})
    stock = StockSource(**world.model_dump(include=set(StockSource.model_fields))).read()
    stocks, left_out = StockBatch.of(stock), {}
    for name, estimator in estimators.items():
        if refusal := _refusal(estimator, stocks):
            left_out[name] = refusal
    _require_some(estimators, left_out)

    world, noise_note = _with_catch_noise(world, stocks)
    truths = {}
    for name, estimator in estimators.items():
        if name not in left_out:
            try:
                truth = world.replace(fitted_by=estimator)
                truths[name] = truth, truth.simulate(Streams(seed)).stocks
            except DataError as error:
                left_out[name] = str(error)
    _require_some(estimators, left_out)

    used = {name: estimators[name] for name in truths}
    scenarios, dropped = _common_ground(truths, used)
    return Study(
        name=f"Cross-test of {stock.name or 'the stock'}",
        description=_describe(stock),
        kind="crosstest",
        scenarios=scenarios,
        estimators=used,
        replicates=replicates,
        seed=seed,
        notes=(
            *(f"{name} is left out: {why}" for name, why in left_out.items()),
            *dropped,
            noise_note,
            *stock.notes,
        ),
    )


def _refusal(estimator: Estimator, stocks: StockBatch) -> str:
    try:
        estimator.check(stocks)
    except DataError as error:
        return str(error)
    return ""


def _require_some(estimators: Mapping[str, Estimator], left_out: Mapping[str, str]) -> None:
    if len(left_out) == len(estimators):
        reasons = "".join(f"\n  {name}: {why}" for name, why in left_out.items())
        raise DataError(f"no method can fit this stock.{reasons}")


def _with_catch_noise(world: OperatingModel, stocks: StockBatch) -> tuple[OperatingModel, str]:
    """The model with the one catch noise that all truths share, and a note that states it."""
    if world.model_dump()["catch_noise"] is not None:
        return world, "The noise in the catches is as you gave it, and the same for every truth."
    sd = separable_catch_noise(stocks)
    return world.replace(catch_noise=sd), f"{describe_noise(sd, stocks.ages)} It is the same for every truth."


def _common_ground(
    truths: Mapping[str, tuple[OperatingModel, StockBatch]], estimators: Mapping[str, Estimator]
) -> tuple[dict[str, OperatingModel], list[str]]:
    """The truths whose data every method can use, and notes on the others."""
    scenarios, notes = {}, []
    for name, (truth, simulated) in truths.items():
        refusals = filter(None, (_refusal(estimator, simulated) for estimator in estimators.values()))
        if refusal := next(refusals, ""):
            notes.append(f"The fit of {name} is not used as a truth. On data simulated from it, {refusal}")
        else:
            scenarios[name] = truth
    if not scenarios:
        raise DataError(f"{notes[0]} Choose fewer methods (--method).")
    return scenarios, notes


def _describe(stock: Stock) -> str:
    indices = f"the indices {', '.join(stock.indices)}" if stock.indices else "no index of abundance"
    ages = spans(stock.ages) + "+" * stock.plus_group
    return (
        f"Catches for {spans(stock.years)} at ages {ages}, with {indices}. "
        f"Fbar is the mean F at ages {stock.fbar_ages[0]}-{stock.fbar_ages[1]}."
    )
