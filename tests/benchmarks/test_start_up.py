"""What a user waits for: wall-clock time of a whole command, in a new process."""

import itertools
import os
import subprocess
import sys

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


def simtest(*arguments, **environment):
    command = [sys.executable, "-m", "simtest", *arguments]
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # as for a user, whose modules are compiled once
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)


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
    benchmark.pedantic(
        lambda: simtest("run", tmp_path / "study.toml", "--out", next(folders)), rounds=3, warmup_rounds=1
    )
    case = "`simtest run` of 100 ISVPA fits with its report, once compiled"
    benchmark.extra_info.update(case=case, seconds=benchmark.stats["median"], target="3 s")


def test_help(benchmark):
    benchmark.pedantic(simtest, ("--help",), rounds=5)
    benchmark.extra_info.update(case="`simtest --help`", seconds=benchmark.stats["median"], target="0.5 s")
