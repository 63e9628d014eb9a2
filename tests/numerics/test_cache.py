import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import filelock
import numpy as np
import pytest
from numba import typeof
from numba.core import compiler, runtime, serialize

from simtest.numerics import cache
from simtest.numerics.jit import kernel


def total(values):
    return values[0] + 1.5 * values[1]


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and say whether it came from the cache."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)

    def run(values=(1.0, 2.0)):
        compiled = kernel(total)
        assert compiled(np.array(values)) == 4
        return bool(compiled.stats.cache_hits)

    return run


def flip(content):
    """One bit, in the midst of the machine code, where the file still unpickles."""
    place = max(content.find(b"\x7fELF"), 0) + 60
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("harm", [lambda content: b"", lambda content: content[: len(content) // 2], flip])
def test_a_damaged_cache_is_compiled_again_and_mended(loaded, tmp_path, ending, harm):
    assert not loaded()
    [file] = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(harm(file.read_bytes()))
    assert not loaded()
    assert loaded()


def test_each_signature_is_kept(loaded):
    assert [loaded(values) for values in [(1.0, 2.0), (1, 2)] * 2] == [False, False, True, True]


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (compiler.CompileResult, "_reduce"),
        (compiler.CompileResult, "_rebuild"),
        (runtime, "rtsys"),
        (serialize, "dumps"),
    ],
)
def test_a_numba_without_one_of_its_private_parts_is_only_slower(loaded, monkeypatch, owner, name):
    kernel(lambda: 0.0)()  # Numba itself imports some of them on first use
    monkeypatch.delattr(owner, name)
    assert not loaded()
    assert not loaded()


@pytest.mark.parametrize(
    ("probe", "answer"),
    [
        ("get_host_cpu_name", "another"),
        ("get_host_cpu_features", cache.llvm.FeatureMap(avx512f=False)),  # as a virtual machine hides them
        ("get_process_triple", "another-system"),
    ],
)
def test_another_cpu_does_not_load_this_one_s_code(loaded, monkeypatch, probe, answer):
    monkeypatch.setattr(cache, "_target", cache._target.__wrapped__)
    assert not loaded()
    assert loaded()
    probes = ("get_host_cpu_name", "get_host_cpu_features", "get_process_triple")
    others = {name: getattr(cache.llvm, name) for name in probes} | {probe: lambda: answer}
    monkeypatch.setattr(cache, "llvm", SimpleNamespace(**others))
    assert not loaded()


def test_a_kernel_waits_for_whoever_is_compiling_it(loaded, monkeypatch):
    first, signature, waiting = kernel(total), (typeof(np.ones(2)),), threading.Event()
    acquire = filelock.FileLock.acquire
    with ThreadPoolExecutor(1) as other:
        with first._cache.turn(signature):
            monkeypatch.setattr(filelock.FileLock, "acquire", lambda lock: (waiting.set(), acquire(lock)))
            second = other.submit(loaded)
            assert waiting.wait(60)
            type(first).compile(first, signature)
        assert second.result()


def test_a_process_that_never_ends_its_turn_only_delays_the_others(loaded, monkeypatch):
    monkeypatch.setattr(cache, "_PATIENCE", 0.01)
    with kernel(total)._cache.turn((typeof(np.ones(2)),)), ThreadPoolExecutor(1) as other:
        assert not other.submit(loaded).result()


def test_compiling_is_logged_and_loading_is_not(loaded, caplog):
    with caplog.at_level(logging.INFO, cache.__name__):
        assert [loaded(), loaded()] == [False, True]
    assert len(caplog.records) == 1
