"""Running a study: make the chunks that its folder lacks, then its tables."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import Progress

from simtest.report.terminal import progress_console
from simtest.study.results import Results, check_outputs
from simtest.study.run import cluster
from simtest.study.run.compilation import compile_for_study
from simtest.study.run.preparation import describe, estimators_in, fit_examples, fits_per_replicate
from simtest.study.run.task import Done, Task
from simtest.study.run.workers import check_jobs, run_locally, worker_count
from simtest.study.specification import StudySettings
from simtest.study.store.arrivals import Arrivals
from simtest.study.store.defaults import with_stored_defaults
from simtest.study.store.examples import EXAMPLES, write_examples
from simtest.study.store.folder import Chunk, Store, check_folder, claim
from simtest.study.store.summarise import Tables, gather_tables, summarise_study
from simtest.study.store.timings import TIMINGS, Timings

if TYPE_CHECKING:  # Dask is an extra
    from distributed import Client


def run_study(
    study: StudySettings, folder: Path, jobs: int | None, scheduler: str | None, report: bool, progress: bool
) -> Results:
    """See `Study.run`."""
    check_jobs(jobs)
    console = progress_console(progress)
    if stored := check_folder(folder):
        study = with_stored_defaults(study, stored)
        made = ["performance.csv", "status.csv", TIMINGS] if study.estimators else []
        made += ["management.csv", "assessment_error.csv"] if study.procedures else []
        check_outputs(folder, report, also=[EXAMPLES, *made])
    with cluster.connect(scheduler) if scheduler else nullcontext() as client:
        with console.status("Checking the study"):
            manifest = describe(study)
        with claim(folder, study, manifest) as store:
            compile_for_study([one.method for one in estimators_in(study)], jobs, console)
            with console.status("Loading the methods"):
                write_examples(folder, fit_examples(study))
            tables = _complete(study, store, jobs, client, console)
            while _ask_for_more(study, store, tables):
                tables = _complete(study, store, jobs, client, console)
            results = Results(store, study, tables=tables)
            with console.status("Writing the report"):
                results._write(report)
    return results


def _complete(
    study: StudySettings, store: Store, jobs: int | None, client: "Client | None", console: Console
) -> Tables:
    """Make the missing chunks, while the tables keep pace."""
    if not (chunks := store.missing()):
        with console.status("Making the tables"):
            return gather_tables(store)
    workers = worker_count(jobs, len(chunks))
    arrivals = Arrivals(chunk[:2] for chunk in chunks)
    with closing(_make_chunks(study, store, chunks, workers, client, console)) as stored:
        if workers == 1 and client is None:
            arrivals.wait = lambda: _announce(next(stored), arrivals)
            tables = gather_tables(store, arrivals)
            next(stored, None)  # lets it finish
            return tables
        with ThreadPoolExecutor(1) as reader:
            with closing(arrivals):
                gathering = reader.submit(gather_tables, store, arrivals)
                for done in stored:
                    _announce(done, arrivals)
            with console.status("Making the tables"):
                return gathering.result()


def _announce(done: Done, arrivals: Arrivals) -> None:
    arrivals.add(done.chunk[:2], done.columns)


def _make_chunks(
    study: StudySettings,
    store: Store,
    chunks: list[Chunk],
    workers: int,
    client: "Client | None",
    console: Console,
) -> Generator[Done, None, None]:
    """Yields each chunk once it is stored."""
    models, timings = list(study.scenarios.values()), Timings(store.folder, store.manifest)
    methods = tuple(study.estimators.values()), tuple(study.procedures.values())
    tasks = (
        Task(chunk, study.seed, models[chunk.scenario], *methods, study.projection_years, study.store_tables)
        for chunk in chunks
    )
    replicates = sum(chunk.size for chunk in chunks)
    if client is None:
        loop_years = len(chunks) * len(study.procedures) * study.projection_years
        finished = run_locally(tasks, workers, replicates * fits_per_replicate(study), loop_years)
    else:
        finished = cluster.run_on_cluster(tasks, client)
    with (
        closing(finished),
        _progress_bar(console, len(models) * store.manifest.replicates, replicates) as advance,
    ):
        for done in finished:
            store.write(done.chunk, done.content)
            timings.add(done.chunk, done.seconds)
            advance(done.chunk.size)
            done = done._replace(content=b"")  # or it would stay in memory while the next is made
            yield done
    timings.write()


def _ask_for_more(study: StudySettings, store: Store, tables: Tables) -> bool:
    """Raise the number of replicates if a target error is not yet met and may still be."""
    if (target := study.target_mcse) is None:
        return False
    replicates = store.manifest.replicates
    largest, error = target.errors(summarise_study(store, tables))
    available = [model.available_replicates() for model in study.scenarios.values()]
    wanted = min(
        count for count in (target.next_replicates(replicates, error), *available) if count is not None
    )
    if error > target.value and wanted > replicates:
        store.update_manifest(replicates=wanted)
        return True
    store.update_manifest(notes=(*study.notes, target.verdict(replicates, largest)))
    return False


@contextmanager
def _progress_bar(console: Console, total: int, left: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=console, transient=True, disable=console.quiet) as progress:
        bar = progress.add_task(f"{total:,} replicates", total=total, completed=total - left)
        yield lambda count: progress.advance(bar, count)
