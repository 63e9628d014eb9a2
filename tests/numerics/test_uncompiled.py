"""With NUMBA_DISABLE_JIT=1 the kernels run as Python, for a debugger, and give the same answers."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose

import operating_models
import simtest
from tests.diagnostics.toy import METHODS, estimator, fished_stock

UNCOMPILED = """
import pickle, sys
from tests.numerics.test_uncompiled import answers
from simtest.estimators.vpa import kernel

assert type(kernel.fit_all).__name__ == "function"
pickle.dump(answers(), sys.stdout.buffer)
"""


def answers():
    stocks = simtest.StockBatch.of(fished_stock(years=8, ages=5, names=("spring",))).take([0, 0])
    found = {"simulated": operating_models.Reykjavik().simulate(simtest.Streams(1, 0, 2)).stocks.catch}
    for method in METHODS:
        fits = estimator(method).fit_batch(stocks, simtest.Request(standard_errors=True))
        assert fits.counted.all(), method
        found[method] = fits.numbers
        found |= {f"{method} {name}": errors for name, errors in fits.log_errors.items()}
    found["state-space"] = simtest.StateSpace(max_iterations=3).fit_batch(stocks.take([0])).numbers
    return found


def test_uncompiled_kernels_agree_with_compiled_ones():
    run = subprocess.run(
        [sys.executable, "-W", "error", "-c", UNCOMPILED],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
    )
    assert run.returncode == 0, run.stderr.decode()
    uncompiled = pickle.loads(run.stdout)
    for name, values in answers().items():
        assert_allclose(uncompiled[name], values, rtol=1e-6, err_msg=name)
