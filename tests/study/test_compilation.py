"""Compiling ahead of a study, and side by side."""

import importlib
import io
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher
from rich.console import Console

import simtest
from simtest.estimators.registry import BUILT_IN
from simtest.numerics import cache
from simtest.study.run import compilation
from simtest.study.run.rehearsals import REHEARSALS

QUIET = Console(quiet=True)
# A stand-in for the other process, which starts at once. Its first argument is where it records its work.
OBEDIENT = """import sys
for line in sys.stdin:
    open(sys.argv[1], "a").write(line)
    print(line, end="", flush=True)
"""


@pytest.fixture
def done(monkeypatch, tmp_path):
    """The parts that this process has rehearsed, with an empty cache and no real work."""
    parts = []
    monkeypatch.setattr(compilation, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(compilation, "REHEARSALS", {part: partial(parts.append, part) for part in REHEARSALS})
    return parts


def run_instead(monkeypatch, *program):
    """Replace the other processes' program. Returns a list of those that get started."""
    started, start = [], subprocess.Popen

    def other(_, **options):
        started.append(start([sys.executable, "-c", *program], **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", other)
    return started


def test_the_rehearsals_call_every_kernel(monkeypatch):
    root, kernels, called = Path(simtest.__file__).parent, set(), set()
    for file in root.rglob("*.py"):
        if "\n@kernel\n" in file.read_text("utf-8"):
            importlib.import_module(".".join(file.relative_to(root.parent).with_suffix("").parts))

    def recorded(kernel, *arguments, **options):
        called.add(kernel)
        return kernel(*arguments, **options)

    for module in [module for name, module in sys.modules.items() if name.startswith("simtest.")]:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher):
                kernels.add(value)
                monkeypatch.setattr(module, name, partial(recorded, value))
    for rehearse in REHEARSALS.values():
        rehearse()
    assert len(kernels) > len(REHEARSALS)
    assert [f"{one.__module__}.{one.__name__}" for one in kernels - called] == []
    assert BUILT_IN.keys() <= REHEARSALS.keys()


def test_two_processes_share_the_parts(done, monkeypatch, tmp_path):
    run_instead(monkeypatch, OBEDIENT, tmp_path / "theirs")
    ask, asked = compilation._ask, threading.Event()
    monkeypatch.setattr(compilation, "_ask", lambda *arguments: (ask(*arguments), asked.set()))
    compilation.REHEARSALS["isvpa"] = lambda: (asked.wait(60), done.append("isvpa"))
    compilation.compile_parts(REHEARSALS, 2, QUIET)
    theirs = (tmp_path / "theirs").read_text("utf-8").split()
    assert theirs[0] == "catch-at-age"
    assert sorted(done + theirs) == sorted(REHEARSALS)


def test_the_real_other_process_fills_this_one_s_cache():
    (stamp := compilation._stamp("tables")).unlink(missing_ok=True)
    with compilation._process() as process:
        compilation._ask(process, "tables")
    assert stamp.exists()


@pytest.mark.parametrize("fault", ["ends early", "cannot start"])
def test_what_another_process_leaves_is_done_here(done, monkeypatch, fault):
    run_instead(monkeypatch, "raise SystemExit(1)")
    if fault == "cannot start":
        monkeypatch.setattr(sys, "executable", "no-such-python")
    compilation.compile_parts(REHEARSALS, 3, QUIET)
    assert sorted(done) == sorted(REHEARSALS)


def test_ctrl_c_ends_the_other_processes(done, monkeypatch):
    started = run_instead(monkeypatch, "import time; time.sleep(600)")

    def interrupt():
        raise KeyboardInterrupt

    compilation.REHEARSALS["isvpa"] = interrupt
    with pytest.raises(KeyboardInterrupt):
        compilation.compile_parts(REHEARSALS, 2, QUIET)
    assert [process.poll() is not None for process in started] == [True]
    assert not done


def test_a_study_compiles_only_what_it_lacks_and_only_with_workers(done, monkeypatch):
    started = run_instead(monkeypatch, "pass")
    compilation.compile_for_study(["xsa", "vpa"], 1, QUIET)
    assert not done
    compilation.compile_for_study(["xsa", "vpa", "command"], 2, QUIET)
    assert sorted(done) == ["tables", "vpa", "xsa"]
    compilation.compile_for_study(["xsa", "vpa"], 2, QUIET)
    assert (len(done), len(started)) == (3, 1)


def test_the_bar_names_what_is_being_compiled(done):
    screen = io.StringIO()
    compilation.compile_parts(
        ["xsa", "vpa"], 1, Console(file=screen, force_terminal=True, force_interactive=True)
    )
    assert "Compiling xsa" in screen.getvalue()
    assert "Compiling vpa" in screen.getvalue()


def test_the_command_compiles_the_parts_named(cli, done):
    status, output, _ = cli("compile", "XSA", "tables", "--jobs", 1)
    assert (status, done) == (0, ["xsa", "tables"])
    assert str(cache.cache_root()) in output
    status, _, error = cli("compile", "xza")
    assert status == 2
    assert "xsa" in error


def test_the_command_refuses_to_fill_a_cache_that_would_not_last(cli, done, monkeypatch):
    monkeypatch.setattr(cache, "cache_lasts", lambda: False)
    status, _, error = cli("compile")
    assert (status, done) == (2, [])
    assert "SIMTEST_CACHE_DIR" in error
