"""Trying the rules that every operating model must obey."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.dynamics.summary import summarise_truth
from simtest.dynamics.year import row_sums
from simtest.errors import InputError
from simtest.estimators.checking.answers import global_generators
from simtest.numerics.streams import BLOCK, Streams
from simtest.simulation.model import Fished, OperatingModel, Outlook, Simulation, World

_LAYOUT = "a model returns a truth and data of one layout, with replicates first"
_RANDOMNESS = "a model takes all its random numbers from `streams`"
_BATCH = "a replicate does not depend on its batch"
_SHARING = "a model does not write to arrays that it was given or has returned"
_TRAVEL = "a model can be stored with a study and sent to a worker"
_HISTORY = "a closed loop starts from what `simulate` gives, and only adds to it"
_OUTLOOK = "the outlook is the truth of the year that is fished next"
_FISHING = "a world fishes as it is asked, up to `max_fbar`, and reports what it did"

_REPLICATES = 11  # more than the lanes of one vector
_MOST_FBAR = 1.0
_TOLERANCE = 1e-6

_Arrays = dict[str, NDArray]


def check_model(model: OperatingModel) -> None:
    """Try an operating model on a few replicates. An `AssertionError` names the first rule that it breaks.

    The rules keep a study's results the same however it is split up or resumed. A model that has `start` is
    also driven through three years of a closed loop. Only the settings of this instance are tried.
    """
    if not isinstance(model, OperatingModel):
        raise InputError(f"check_model needs an instance of an OperatingModel, not {model!r}.")
    _require(isinstance(getattr(model, "model", None), str), _TRAVEL, "its class does not set `model`")
    available = model.available_replicates()
    # Drawn replicates are taken from both sides of the edge between two blocks of draws.
    streams = Streams(1, BLOCK - 5, _REPLICATES)
    if available is not None:
        streams = Streams(1, 0, min(available, _REPLICATES))
    _check_layout(model.simulate(streams), streams.count)
    history = _check_draws(model.simulate, streams, drawn=available is None)
    try:
        model.model_dump_json()
        travelled = pickle.loads(cloudpickle.dumps(model))
    except Exception as error:  # a setting or an attribute may hold anything
        raise _broken(_TRAVEL, f"{type(error).__name__}: {error}") from error
    _require_same(history, _arrays(travelled.simulate(streams), streams.count), _TRAVEL, "in a pickled copy")
    if type(model).start is not OperatingModel.start:
        started = _arrays(model.start(streams, 3).simulation(), streams.count)
        _require_same(history, started, _HISTORY, "between `simulate` and `start`")
        _check_draws(lambda some: _drive(model.start(some, 3), some), streams, drawn=False)


def _check_layout(simulation: Simulation, count: int) -> None:
    _require(isinstance(simulation, Simulation), _LAYOUT, f"it returned a {type(simulation).__name__}")
    truth, stocks = simulation
    _require(stocks.size == count, _LAYOUT, f"{count} replicates were asked for, and `size` is {stocks.size}")
    for name in ("years", "ages", "fbar_ages"):
        same = np.array_equal(getattr(truth, name), getattr(stocks, name))
        _require(same, _LAYOUT, f"the truth and the data have different {name}")
    tables = {f"truth.{name}": getattr(truth, name) for name in ("numbers", "fishing_mortality", "catch")}
    tables |= dict(_leaves(truth.biology, "truth.biology")) | dict(_leaves(stocks.biology, "stocks.biology"))
    tables["stocks.catch"] = stocks.catch
    layouts = {name: (table, (len(stocks.years), len(stocks.ages))) for name, table in tables.items()}
    for name, index in stocks.indices.items():
        layouts[f"the index {name!r}"] = index.values, (len(index.years), len(index.ages))
    for name, (table, cells) in layouts.items():
        fits = np.shape(table) in ((1, *cells), (count, *cells))
        _require(fits, _LAYOUT, f"{name} has the shape {np.shape(table)}, not {(count, *cells)}")
        _require(not np.any((table < 0) | np.isinf(table)), _LAYOUT, f"{name} is negative or infinite")
    try:
        stocks.stock(count - 1)
    except InputError as error:
        raise _broken(_LAYOUT, f"its data are not a sound stock: {str(error).rstrip('.')}") from error


def _check_draws(run: Callable[[Streams], object], streams: Streams, drawn: bool) -> _Arrays:
    """Run again, with another seed, and in parts. Returns the arrays of the first run."""
    count, before = streams.count, global_generators()
    result = run(streams)
    whole = _arrays(result, count)
    reseeded = _arrays(run(Streams(streams.seed + 1, streams.first, count)), count)
    _require(global_generators() == before, _RANDOMNESS, "it used NumPy's or Python's global generator")
    _require_same(whole, _arrays(result, count), _SHARING, "after the model has run again")
    _require_same(whole, _arrays(run(streams), count), _RANDOMNESS, "between two runs with the same streams")
    for name, values in whole.items() if drawn else ():
        deaf = not _same(values, values[[0] * count]) and _same(values, reseeded.get(name))
        _require(not deaf, _RANDOMNESS, f"{name} varies between replicates, but not with the seed")
    for first, size in {(0, 1), (count - 1, 1), (count // 3, (count + 1) // 2)}:
        part = _arrays(run(Streams(streams.seed, streams.first + first, size)), size)
        kept = {name: values[first : first + size] for name, values in whole.items()}
        cause = "as it does if the model has random numbers of its own, or sums over replicates"
        _require_same(kept, part, _BATCH, f"between batches of {size} and {count}, {cause}")
    return whole


def _drive(world: World, streams: Streams) -> dict[str, object]:
    """Fish at an Fbar, for a catch, and for more than there is. Each replicate is asked for its own."""
    share = 0.05 * ((streams.first + np.arange(streams.count)) % 5)
    first = _advance(world, streams.count, "fbar", lambda outlook: 6 * share)
    second = _advance(world, streams.count, "catch", lambda outlook: share * _exploitable(outlook) / 4)
    third = _advance(world, streams.count, "catch", lambda outlook: 1e3 * _exploitable(outlook) + share)
    return {"first year": first, "second year": second, "third year": third, "end": world.simulation()}


def _exploitable(outlook: Outlook) -> Floats:
    return row_sums(outlook.numbers * outlook.selectivity * outlook.biology.catch_weight[:, 0])


def _advance(world: World, count: int, setting: str, ask: Callable[[Outlook], Floats]) -> Fished:
    past, outlook = world.simulation(), world.outlook()
    ages, year = len(past.truth.ages), past.truth.years[-1] + 1
    _require(outlook.year == year, _OUTLOOK, f"its year is {outlook.year}, not {year}")
    by_age = [("numbers", outlook.numbers, (ages,)), ("selectivity", outlook.selectivity, (ages,))]
    biology = [(name, table, (1, ages)) for name, table in _leaves(outlook.biology, "biology")]
    for name, table, cells in (*by_age, *biology):
        fits = np.shape(table) in ((1, *cells), (count, *cells))
        _require(fits, _OUTLOOK, f"its {name} has the shape {np.shape(table)}, not {(count, *cells)}")
    numbers, selectivity = outlook.numbers.copy(), outlook.selectivity.copy()
    asked = np.broadcast_to(ask(outlook), count)
    given, held = asked.copy(), _arrays(past, count)
    fished = world.advance(**{setting: given}, max_fbar=_MOST_FBAR)
    _require(_same(given, asked), _SHARING, f"`advance` changed its `{setting}`")
    _require_same(held, _arrays(past, count), _SHARING, "after `advance`")

    _check_layout(now := world.simulation(), count)
    truth = now.truth
    _require(np.array_equal(truth.years, [*past.truth.years, year]), _HISTORY, "`advance` must add one year")
    for name, values in _arrays(now, count).items():
        if name in ("truth.numbers", "truth.fishing_mortality", "truth.catch", "stocks.catch"):
            _require(_same(values[:, :-1], held[name]), _HISTORY, f"`advance` changed {name} in past years")

    for name, values in fished._asdict().items():
        _require(np.shape(values) == (count,), _FISHING, f"its {name} has the shape {np.shape(values)}")
    _require(_close(truth.numbers[:, -1], numbers), _OUTLOOK, "its numbers are not the truth's")
    pattern = fished.fbar[:, None] * selectivity
    _require(
        _close(summarise_truth(truth)["fbar"][:, -1], fished.fbar), _FISHING, "its fbar is not the truth's"
    )
    _require(_close(truth.fishing_mortality[:, -1], pattern), _OUTLOOK, "its selectivity is not the truth's")
    weight = row_sums(truth.catch[:, -1] * truth.biology.catch_weight[:, -1])
    _require(_close(weight, fished.catch), _FISHING, "its catch is not the truth's, in weight")
    done, capped = getattr(fished, setting), np.asarray(fished.capped, dtype=bool)
    _require(np.all(fished.fbar <= _MOST_FBAR * (1 + _TOLERANCE)), _FISHING, "it went above `max_fbar`")
    _require(
        _close(done[~capped], asked[~capped]), _FISHING, f"it missed the {setting}, and was not `capped`"
    )
    needless = not _close(fished.fbar[capped], _MOST_FBAR) or np.any(done[capped] > asked[capped])
    _require(not needless, _FISHING, "it was `capped` where `max_fbar` did not stop it")
    return fished


def _leaves(value: object, name: str, shared: bool = False) -> Iterator[tuple[str, NDArray]]:
    """Everything that a result holds, as arrays under dotted names."""
    common = []  # the fields that have no axis of replicates
    if isinstance(value, Simulation | Fished):
        value = value._asdict()
    elif is_dataclass(value):
        common = [field for field, one in value.__dataclass_fields__.items() if one.metadata.get("shared")]
        value = {field: getattr(value, field) for field in value.__dataclass_fields__ if field != "size"}
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _leaves(part, f"{name}.{key}" if name else key, shared or key in common)
    elif value is not None:
        by_replicate = isinstance(value, np.ndarray) and not (shared or name.endswith((".years", "ages")))
        yield name, np.asarray(value) if by_replicate else np.asarray(value)[None]


def _arrays(result: object, count: int) -> _Arrays:
    """Copies of a result's arrays, each with a row for every replicate."""
    arrays = {}
    for name, values in _leaves(result, ""):
        _require(values.shape[:1] in ((1,), (count,)), _LAYOUT, f"{name} has the shape {values.shape}")
        arrays[name] = np.broadcast_to(values, (count, *values.shape[1:])).copy()
    return arrays


def _same(one: NDArray, other: NDArray | None) -> bool:
    return other is not None and np.array_equal(one, other, equal_nan=one.dtype.kind == "f")


def _close(one: Floats, other: Floats | float) -> bool:
    return np.allclose(one, other, rtol=_TOLERANCE, atol=0)


def _require_same(one: _Arrays, other: _Arrays, rule: str, when: str) -> None:
    for name in one | other:
        _require(name in one and _same(one[name], other.get(name)), rule, f"{name} differs {when}")


def _require(holds: bool | np.bool_, rule: str, finding: str) -> None:
    if not holds:  # not `assert`, which `python -O` would drop
        raise _broken(rule, finding)


def _broken(rule: str, finding: str) -> AssertionError:
    return AssertionError(f"The model breaks the rule that {rule}: {finding}.")
