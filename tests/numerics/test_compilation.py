import os
import platform
import subprocess
import sys

import pytest

from simtest.numerics import cache

PROGRAM = """
import numpy as np
from simtest.numerics.simd.groups import load_values, store_values
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.jit import kernel

@kernel
def round_trip(x):
    store_values(log(exp(load_values(x, 0) * 2.0)), 0, x)

x = np.arange(8.0)
round_trip(x)
assert np.allclose(x, 2 * np.arange(8.0)), x
if round_trip.stats.cache_hits:
    print("cached")
else:
    fresh = kernel(round_trip.py_func)
    fresh._cache.disable()
    fresh(x)
    print(fresh.inspect_asm(fresh.signatures[0]))
"""


def run(tmp_path, **environment):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"SIMTEST_CACHE_DIR": str(tmp_path / "cache")} | environment
    done = subprocess.run(
        [sys.executable, tmp_path / "program.py"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_key_follows_an_edit_to_an_indirect_import_and_no_other(tmp_path, monkeypatch):
    package = tmp_path / "simtest"
    package.mkdir()
    sources = {"top": "from simtest.middle import f", "middle": "from simtest import (\n    bottom,\n)"}
    for name in ("top", "middle", "bottom", "other"):
        (package / f"{name}.py").write_text(sources.get(name, ""))
    monkeypatch.setattr(cache, "_ROOT", tmp_path)

    def key_after_editing(name):
        (package / f"{name}.py").write_text("x = 1")
        cache._read.cache_clear()
        return cache.source_key(package / "top.py")

    before = cache.source_key(package / "top.py")
    assert key_after_editing("other") == before
    assert key_after_editing("bottom") != before


def test_the_data_package_reaches_a_kernel_only_through_its_constants(tmp_path):
    data = cache._ROOT / "simtest" / "data"
    assert not [file for file in data.rglob("*.py") if "simtest.numerics.jit" in file.read_text("utf-8")]
    for names, followed in {"Index, IndexKind": [], "NOT_BY_AGE": [data / "index.py"]}.items():
        (file := tmp_path / f"{len(names)}.py").write_text(f"from simtest.data.index import {names}")
        assert cache._read(file)[1] == followed


def test_the_plainest_cpu_works_and_a_second_run_loads_from_the_cache(tmp_path):
    assert run(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") != "cached\n"
    assert run(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "cached\n"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_code_is_vector_instructions_even_with_no_usable_cache(tmp_path):
    (tmp_path / "file").touch()
    assembly = run(tmp_path, SIMTEST_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert "divpd" in assembly
    assert "divsd" not in assembly
