"""Benchmarks run only with `--benchmark-only`. Each states its ratio to a rival timed in the same run."""

import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from tests.naive import isvpa_plain

ROUNDS, DATA_SETS = 5, 50
# Not ru_maxrss, which a child inherits from the process that started it.
PRINT_PEAK = 'print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])'


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


@pytest.fixture
def yardstick():
    """A function that gives the seconds of one `isvpa_plain` fit to DS2, with M given or (None) estimated.

    These are the data sets of `isvpa_plain.seconds_per_fit`, timed by the CPU's clock. With M estimated a few
    slow fits raise the mean, so `average=np.median` is the fairer figure.
    """
    rng, exact = np.random.default_rng(0), isvpa_plain.ds0()[1]
    catches = [isvpa_plain.add_noise(exact, 0.2, rng) for _ in range(DATA_SETS)]
    isvpa_plain.fit(catches[0], 0.2)

    def seconds(m=0.2, average=np.mean):
        return float(average([cpu_seconds(partial(isvpa_plain.fit, catch, m)) for catch in catches]))

    return seconds


@pytest.fixture
def race(benchmark):
    """Time `work`, which does `count` things, in rounds that alternate with a rival's.

    `rival()` returns the rival's seconds for one thing. The figures are CPU time on one core, after a
    first call that compiles. `make bench` makes its table from the benchmark's `extra_info`.
    """

    def run(case, work, count, rival_name=None, rival=None, target=None, rounds=ROUNDS):
        work()
        ours, theirs = [], []
        benchmark.pedantic(
            lambda: ours.append(cpu_seconds(work) / count),
            setup=lambda: theirs.append(rival()) if rival else None,
            rounds=rounds,
        )
        ratio = min(theirs) / min(ours) if rival else None
        benchmark.extra_info.update(
            case=case, seconds=min(ours), rival=rival_name, ratio=ratio, target=target
        )
        beside = f", {ratio:.3g}x {rival_name}" if rival else ""
        print(
            f"\n{case}: {min(ours) * 1e6:.1f} us each{beside}" + (f" (aim: {target:.3g}x)" if target else "")
        )

    return run


@pytest.fixture
def peak_memory(benchmark, tmp_path):
    """Record the time and the peak memory of a script that runs a study in the folder `sys.argv[1]`."""
    if sys.platform != "linux":
        pytest.skip("reads the peak memory from /proc")

    def run(case, script):
        command = [sys.executable, "-c", f"{script}\n{PRINT_PEAK}", tmp_path / "study"]
        kibibytes = int(benchmark.pedantic(subprocess.check_output, (command,)).split()[-1])
        shutil.rmtree(tmp_path / "study")
        megabytes = kibibytes * 1024 / 1e6
        benchmark.extra_info.update(case=case, seconds=benchmark.stats["min"], peak_megabytes=megabytes)
        print(f"\n{case}: peak {megabytes:.0f} MB")

    return run
