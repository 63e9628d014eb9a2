"""Before a study runs: check that all of it can, describe it, and compile what it needs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from simtest.data.source import StockSource
from simtest.errors import InputError, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import Request
from simtest.estimators.isolation import failures
from simtest.numerics.streams import Streams
from simtest.performance import management
from simtest.performance.measures import MEASURES
from simtest.performance.records import fit_record
from simtest.simulation.examination import examine_model
from simtest.study.specification import StudySettings
from simtest.study.store.defaults import defaults_within
from simtest.study.store.examples import fit_curves, truth_curves
from simtest.study.store.manifest import Layout, Manifest, Specification
from simtest.study.store.profiles import world_profiles

_TRIED = 8  # replicates whose data the methods are shown up front
_EXAMPLES = 6  # scenarios whose first replicate is drawn in the report
_COSTLY = 0.01  # seconds for one fit, from which a chunk of the usual size would keep a worker too long
_MOST_LOOP_YEARS = 1_250_000  # in a chunk, over its replicates and procedures: about 150 MB
_MOST_CELLS = 4_000_000  # replicates x years x ages, in a chunk: 32 MB a table, and it needs about eight
_LONG = 30  # seconds for a chunk of closed loops
_ENOUGH, _FEWEST = (
    128,
    8,
)  # replicates in a chunk: to hide the overhead of a loop's year, and to fill the lanes
_NEEDS = {
    **dict.fromkeys(("coverage", "interval_width"), "intervals"),
    **dict.fromkeys(("rho", "rho_error_correlation"), "retrospective"),
}


def describe(study: StudySettings) -> Manifest:
    """The study's manifest. Raises `InputError` if some method cannot use some scenario."""
    _check_target(study)
    layouts = {name: _checked_layout(study, name) for name in study.scenarios}
    return Manifest(
        **study.model_dump(include={"name", "description", "kind", "notes", "replicates", "published"}),
        descriptions=study.descriptions,
        varied=study._varied,
        objective=study.objective,
        crosstest=study._crosstest,
        periods=study.periods,
        chunk_size=_within_memory(_chunk_size(study), study, layouts.values()),
        specification=Specification(
            **study.model_dump(include={"seed", "projection_years", "store_tables"}),
            scenarios={
                name: {"model": model.model, **model.model_dump(mode="json")}
                for name, model in study.scenarios.items()
            },
            estimators={name: assessment.table() for name, assessment in study.estimators.items()},
            procedures={
                name: procedure.model_dump(mode="json") for name, procedure in study.procedures.items()
            },
        ),
        layouts=layouts,
        code_fingerprints=(
            *(assessment.estimator.fingerprint() for assessment in study.estimators.values()),
            *(procedure.fingerprint() for procedure in study.procedures.values()),
        ),
        defaults=defaults_within(study),
        harmless_bounds={
            name: one.estimator.capabilities.harmless_bounds for name, one in study.estimators.items()
        },
        untuned=tuple(name for name, assessment in study.estimators.items() if assessment.estimator.untuned),
    )


def fit_examples(study: StudySettings) -> list[dict]:
    """Fit the first replicate in detail."""
    examples: list[dict] = []
    for scenario, model in list(study.scenarios.items())[:_EXAMPLES]:
        if profiles := world_profiles(model, study.seed, bool(study.procedures)):
            examples.append({"scenario": scenario, "estimator": None, "curves": {}, "profiles": profiles})
        if not study.estimators:
            continue
        simulation = model.simulate(Streams(study.seed))
        examples.append({"scenario": scenario, "estimator": None, "curves": truth_curves(simulation)})
        for name, assessment in study.estimators.items():
            if assessment.estimator.slow:
                continue
            with suppress(*failures(assessment.estimator)):  # its chunk will record the failure
                fits = assessment.fit_batch(assessment.data(simulation.stocks), Request(detail=True))
                fit_record(fits, *simulation, whole_tables=False)
                examples.append(
                    {"scenario": scenario, "estimator": name, "curves": fit_curves(simulation, fits)}
                )
    return examples


def estimators_in(study: StudySettings) -> list[Estimator]:
    """Those that it compares, and those of its procedures."""
    in_loops = [one.estimator for one in study.procedures.values() if isinstance(one.estimator, Estimator)]
    return [one.estimator for one in study.estimators.values()] + in_loops


def fits_per_replicate(study: StudySettings) -> int:
    """Roughly how many fits one replicate of one scenario takes."""
    open_loop = sum(assessment.fits_per_replicate for assessment in study.estimators.values())
    return open_loop + len(study.procedures) * study.projection_years


def _check_target(study: StudySettings) -> None:
    known = [
        *MEASURES * bool(study.estimators),
        *management.measure_names(study.periods) * bool(study.procedures),
    ]
    for measure in study.target_mcse.measures if study.target_mcse else ():
        if measure not in known:
            raise InputError(f"target_mcse: {unknown('measure', measure, known)}")
        if (needed := _NEEDS.get(measure)) and not any(
            getattr(one, needed) for one in study.estimators.values()
        ):
            raise InputError(f"target_mcse: {measure} needs an estimator with `{needed}`.")


def _chunk_size(study: StudySettings) -> int:
    """Large enough to hide the overhead of a task, and small enough to share out. It changes no result."""
    estimators = estimators_in(study)
    if any(one.slow or one.capabilities.seconds_per_fit >= _COSTLY for one in estimators):
        return 16
    if any(assessment.fits_per_replicate > 50 for assessment in study.estimators.values()):
        return 64
    if not study.procedures:
        return 512 if study.replicates < 8192 else 1024
    # A chunk holds the record of every procedure, and is lost if the run is killed before it ends.
    years, size = study.projection_years, 512
    seconds = years * sum(one.capabilities.seconds_per_fit for one in estimators)
    while size > _FEWEST and (
        size * len(study.procedures) * years > _MOST_LOOP_YEARS or (size > _ENOUGH and size * seconds > _LONG)
    ):
        size //= 2
    return size


def _within_memory(size: int, study: StudySettings, layouts: Iterable[Layout]) -> int:
    """A chunk's size, halved until its tables of the largest stock are small enough."""
    projected = study.projection_years * bool(study.procedures)
    cells = max((len(layout.years) + projected) * len(layout.ages) for layout in layouts)
    while size > _FEWEST and size * cells > _MOST_CELLS:
        size //= 2
    return size


def _checked_layout(study: StudySettings, scenario: str) -> Layout:
    model = study.scenarios[scenario]
    if study.data_source and isinstance(model, StockSource) and not model.path.exists():
        raise InputError(
            f"scenario {scenario!r} needs the stock's files, and there is no {model.path}. "
            f"{study.data_source} Then give their place as its `path`, or with --stock."
        )
    with _about(f"scenario {scenario!r}"):
        if (available := model.available_replicates()) is not None and available < study.replicates:
            raise InputError(
                f"there are only {available} replicates. Set replicates to {available} or fewer."
            )
        stocks = model.simulate(Streams(study.seed, 0, min(_TRIED, study.replicates))).stocks
    for name, assessment in study.estimators.items():
        with _about(f"estimator {name!r} on scenario {scenario!r}"):
            assessment.check(stocks)
    first, last = stocks.years[-1] + 1, stocks.years[-1] + study.projection_years
    for name, period in study.periods.items():
        if period[0] < first or period[1] > last:
            raise InputError(
                f"the period {name!r}, {period[0]}-{period[1]}, is not within the years that {scenario!r} is "
                f"projected for, {first}-{last}. Change it, or `projection_years`."
            )
    for name, procedure in study.procedures.items():
        from simtest.mse.loop import check_procedure

        with _about(f"procedure {name!r} on scenario {scenario!r}"):
            check_procedure(model, procedure, study.projection_years)
    with _about(f"scenario {scenario!r}"):
        doubts = examine_model(model, closed_loop=bool(study.procedures))
    years, ages = stocks.years.tolist(), stocks.ages.tolist()
    return Layout(
        years=years,
        ages=ages,
        caveats=model.caveats(),
        notes=model.world_notes(),
        fingerprint=model.fingerprint(),
        doubts=doubts,
    )


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
