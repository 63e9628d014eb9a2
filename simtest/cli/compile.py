"""simtest compile"""

import time
from typing import Annotated

import typer

from simtest.cli.options import Jobs
from simtest.errors import InputError, unknown


def command(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help="Methods, tables, advice or samples; by default all."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Compile the methods now, so that no later command waits for it."""
    from simtest.numerics.cache import cache_lasts, cache_root
    from simtest.report.terminal import progress_console
    from simtest.settings import spelling
    from simtest.study.run.compilation import compile_parts
    from simtest.study.run.rehearsals import REHEARSALS
    from simtest.study.run.workers import check_jobs

    check_jobs(jobs)
    chosen = [spelling(part, REHEARSALS) for part in parts or REHEARSALS]
    for part in chosen:
        if part not in REHEARSALS:
            raise InputError(unknown("part", part, REHEARSALS))
    if not cache_lasts():
        raise InputError(
            "the cache folder cannot be written, so nothing could be kept. Set SIMTEST_CACHE_DIR to another."
        )
    start = time.perf_counter()
    compile_parts(chosen, jobs, progress_console())
    print(f"Ready after {time.perf_counter() - start:.0f} s. The compiled code is in {cache_root()}")
