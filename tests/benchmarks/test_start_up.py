"""What a user waits for: wall-clock time of a whole command, in a new process."""

import itertools
import os
import subprocess
import sys
import time

import pytest

from simtest.estimators.registry import BUILT_IN

STUDY = """replicates = 100
[scenarios.DS2]
model = "kizner-vasilyev"
noise = 0.2
survey_noise = 0.3
[estimators.one]
method = "{}"
"""


def python(*arguments, **environment):
    """Run Python, and return the seconds that it took."""
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # as for a user, whose modules are compiled once
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - start


def simtest(*arguments, **environment):
    return python("-m", "simtest", *arguments, **environment)


@pytest.mark.parametrize("command", ["demo", "crosstest"])
def test_first_use(benchmark, yardstick, tmp_path, command):
    """The README's commands, on an empty cache and two cores."""
    arguments = "run", "ds0-ds6"
    if command == "crosstest":
        simtest("simulate", "age-structured", "--out", tmp_path / "stock")
        arguments = command, tmp_path / "stock/index.txt", "--replicates", "100"
    arguments += "--jobs", "2", "--out", tmp_path / "out"
    seconds = benchmark.pedantic(simtest, arguments, {"SIMTEST_CACHE_DIR": str(tmp_path / "cache")})
    yardsticks = seconds / min(yardstick() for _ in range(3))
    benchmark.extra_info.update(
        case=f"First {command}", seconds=seconds, yardsticks=yardsticks, target=28_000
    )
    print(f"\nFirst {command}: {seconds:.0f} s, {yardsticks:,.0f} yardsticks (aim: 28,000)")


@pytest.mark.parametrize("method", BUILT_IN)
def test_first_run_with_compilation(benchmark, tmp_path, method):
    (tmp_path / "study.toml").write_text(STUDY.format(method))
    arguments = "run", tmp_path / "study.toml", "--out", tmp_path / "out"
    benchmark.pedantic(simtest, arguments, {"SIMTEST_CACHE_DIR": str(tmp_path / "cache")})
    case = f"First run of `{method}`, compilation included"
    benchmark.extra_info.update(case=case, seconds=benchmark.stats["min"], target="60 s")


def test_a_small_study(benchmark, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.format("isvpa"))
    folders = (tmp_path / str(number) for number in itertools.count())
    imports = []
    benchmark.pedantic(
        lambda: simtest("run", tmp_path / "study.toml", "--out", next(folders)),
        setup=lambda: imports.append(python("-c", "import pandas, numba, matplotlib.pyplot")),
        rounds=3,
        warmup_rounds=1,
    )
    seconds, case = benchmark.stats["min"], "`simtest run` of 100 ISVPA fits with its report, once compiled"
    benchmark.extra_info.update(case=case, seconds=seconds, over_imports=seconds - min(imports), target="1 s")
    print(f"\n{case}: {seconds:.2f} s, and {min(imports):.2f} s to import pandas, Numba and Matplotlib")


def test_help(benchmark):
    benchmark.pedantic(simtest, ("--help",), rounds=5)
    benchmark.extra_info.update(case="`simtest --help`", seconds=benchmark.stats["median"], target="0.5 s")
