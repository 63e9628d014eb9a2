"""Other people's methods: whatever goes wrong in one fit fails that fit alone."""

import csv
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from simtest import Index, InputError, Stock, Study
from simtest.data.batch import StockBatch
from simtest.estimators.external import CommandEstimator, FunctionEstimator
from simtest.estimators.registry import as_estimator, estimator_table, make_estimator, method_names
from simtest.outside import reading_study_file

CATCH = pd.DataFrame(np.arange(1.0, 13).reshape(4, 3), range(2001, 2005), [1, 2, 3])
STOCK = Stock(CATCH, 0.2, indices={"../x": Index(CATCH / 2, 0.5)})
SOURCE = '''
def tenfold(stock, factor=10):
    """Ten times the catch."""
    return stock.catch * factor, stock.natural_mortality
'''
# It does what the first catch tells it to.
SCRIPT = """
import os, subprocess, sys, time
folder = sys.argv[-1]
assert os.path.samefile(folder, ".") and os.path.exists("fleet.txt")
rows = [line.split() for line in open("canum.txt")][5:]
order = rows[0][0]
if order == "2":
    sys.exit(f"Error in fit: singular matrix in {folder}/canum.txt\\nExecution halted")
if order == "3":
    os.abort()
if order == "4":
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
    open(sys.argv[1], "w").write(str(child.pid))
    time.sleep(60)
if order == "6":
    rows[1][1] = "oops"
print("chatter\\n" * 20000)
for name in ("n.csv", "f.csv")[: 1 if order == "5" else 2]:
    lines = ['"","1","2","3+"'] + [",".join([f'"{2001 + y}"', *row]) for y, row in enumerate(rows)]
    open(name, "w").write("\\n".join(lines))
"""


def tenfold(stock, factor=10):
    return stock.catch * factor, stock.natural_mortality


def ordered(*orders):
    """A batch whose replicates differ in their first catch."""
    stocks = StockBatch.of(STOCK)
    catch = np.repeat(stocks.catch, len(orders), axis=0)
    catch[:, 0, 0] = orders
    return replace(stocks, size=len(orders), catch=catch)


def reasons(fits):
    return [fits.outcomes[one].reason for one in fits.outcome]


def has_ended(pid):
    for _ in range(200):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
        if state.strip()[:1] in ("", "Z"):
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize(
    "function",
    [
        tenfold,
        lambda stock: [stock.catch.to_numpy() * 10, np.full((4, 3), 0.2)],
        lambda stock: dict(zip(["numbers", "fishing_mortality"], tenfold(stock), strict=True)),
        lambda stock: [one.reindex(range(2005, 2000, -1)).rename(columns=str) for one in tenfold(stock)],
        lambda stock: print("noise") or tenfold(stock),
    ],
)
def test_forms_of_an_answer(function):
    fit = as_estimator(function).fit(STOCK)
    assert fit.status == "converged"
    pd.testing.assert_frame_equal(fit.numbers, STOCK.catch * 10)
    np.testing.assert_allclose(fit.summary["fbar"], 0.2)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda stock: None, "not NoneType"),
        (lambda stock: (stock.catch, None), "fishing_mortality is not a table"),
        (lambda stock: (stock.catch.T, stock.catch), "lacks years 2001-2004"),
        (lambda stock: (stock.catch.iloc[:, :2], stock.catch), "lacks ages 3"),
        (lambda stock: (np.ones((3, 4)), stock.catch), "shape (3, 4)"),
        (lambda stock: (-stock.catch, stock.catch), "negative"),
        (lambda stock: (stock.catch, stock.catch * np.inf), "infinite"),
        (lambda stock: (stock.catch * np.nan, stock.catch), "only missing"),
        (lambda stock: ("many", "high"), "not a table"),
    ],
)
def test_malformed_answers(function, reason):
    fit = as_estimator(function).fit(STOCK)
    assert fit.status == "failed"
    assert reason in fit.reason
    assert fit.numbers.isna().all(axis=None)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_function_that_raises_crashes_or_hangs_fails_that_fit_alone():
    def unruly(stock):
        match stock.catch.iloc[0, 0]:
            case 2:
                raise ValueError(f"no root near {np.random.default_rng().random():.6f}")
            case 3:
                sys.exit(1)
            case 4:
                os._exit(7)
            case 5:
                signal.raise_signal(signal.SIGSEGV)
            case 6:
                time.sleep(60)
        return tenfold(stock)

    fits = FunctionEstimator(function=unruly, timeout=2).fit_batch(ordered(1, 2, 3, 4, 5, 6, 7, 2))
    assert reasons(fits)[1:6] == [
        "the method raised ValueError: no root near #",
        "the method raised SystemExit: 1",
        "the method crashed: its process exited with status 7",
        "the method crashed: its process was ended by signal SIGSEGV",
        "the method timed out",
    ]
    assert fits.outcome[1] == fits.outcome[7]
    np.testing.assert_array_equal(fits.numbers[:, 0, 0], [10, *[np.nan] * 5, 70, np.nan])


def test_a_single_fit_shows_the_traceback():
    assert "ZeroDivisionError" in as_estimator(lambda stock: 1 / 0).fit(STOCK).notes[0]


def test_a_function_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        as_estimator(lambda stock: lock).fit(STOCK)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_command_that_fails_crashes_or_hangs_fails_that_fit_alone(tmp_path):
    (tmp_path / "my fit.py").write_text(SCRIPT)
    with reading_study_file(tmp_path, allow_code=True):
        estimator = CommandEstimator(command=[sys.executable, "-S", "my fit.py", tmp_path / "pid"], timeout=3)
    fits = estimator.fit_batch(ordered(1, 2, 3, 4, 5, 6, 7))
    assert reasons(fits)[1:5] == [
        "the command exited with status 1: Error in fit: singular matrix in canum.txt",
        "the command was ended by signal SIGABRT",
        "the method timed out",
        "the command wrote no f.csv",
    ]
    assert reasons(fits)[5].startswith("malformed answer: n.csv, line 3: 'oops' is not a number")
    np.testing.assert_array_equal(fits.numbers[0], CATCH)
    np.testing.assert_array_equal(fits.numbers[:, 0, 0], [1, *[np.nan] * 5, 7])
    assert has_ended(int((tmp_path / "pid").read_text()))


def answering(text):
    program = "import sys; [open(name, 'w').write(sys.argv[1]) for name in ('n.csv', 'f.csv')]"
    return CommandEstimator(command=[sys.executable, "-S", "-c", program, text])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("prefix", ["", "X"])
def test_a_matrix_from_r_is_read_either_way_round_when_years_start_at_one(turned, prefix):
    catch = CATCH.set_axis(range(1, 5))
    table = (catch.T if turned else catch).add_prefix(prefix)
    fit = answering(table.to_csv(quoting=csv.QUOTE_NONNUMERIC)).fit(Stock(catch, 0.2))
    np.testing.assert_array_equal(fit.numbers, catch)


@pytest.mark.parametrize(("years", "reason"), [(3, "whether years run down or across"), (5, "lacks years 5")])
def test_a_matrix_that_fits_both_ways_round_or_neither_is_refused(years, reason):
    catch = pd.DataFrame(1.0, range(1, years + 1), [1, 2, 3])
    assert reason in answering(catch[:4].to_csv()).fit(Stock(catch, 0.2)).reason


def test_no_shell_reads_a_command():
    program = "import sys; sys.exit(sys.argv[1] + ' ' + open(sys.argv[2]).readlines()[2])"
    estimator = CommandEstimator(command=[sys.executable, "-c", program, "$HOME;*", "{folder}/index.txt"])
    assert estimator.fit(STOCK).reason.endswith("$HOME;* caton.txt")


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_hanging_fit_does_not_outlive_a_killed_parent():
    program = (
        "import os, time, pandas, simtest; from simtest.estimators.registry import as_estimator\n"
        "hang = lambda stock: print(os.getpid(), flush=True) or time.sleep(60)\n"
        "as_estimator(hang).fit(simtest.Stock(pandas.DataFrame([[1.0]]), 0.2))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        worker = int(parent.stderr.readline())
        parent.kill()
    assert has_ended(worker)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"method": "command", "command": "Rscript fit.R"}, "list of words"),
        ({"method": "command", "command": []}, "list of words"),
        ({"method": "command", "command": ["no-such-program"]}, "not found"),
        ({"method": "command", "command": [sys.executable], "timeout": 0}, "timeout"),
        ({"method": "function", "function": "json:nothing"}, "cannot load"),
        ({"method": "function", "function": "absent.py:fit"}, "cannot load"),
        ({"method": "function"}, "'function' is required"),
        ({"method": "funtcion"}, "Did you mean 'function'"),
        (3, "not a int"),
    ],
)
def test_wrong_settings_are_refused_at_once(table, message):
    with pytest.raises(InputError, match=message):
        as_estimator(table)


def test_a_study_file_needs_leave_before_any_code_runs(tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n{SOURCE}")
    tables = [{"method": "function", "function": "own.py:tenfold"}, {"method": "command", "command": ["R"]}]
    for table in tables:
        with reading_study_file(tmp_path, allow_code=False), pytest.raises(InputError, match="--allow-code"):
            make_estimator(table)
    assert not (tmp_path / "ran").exists()


def test_a_function_in_a_file_travels_with_its_text_and_an_edit_shows(tmp_path):
    (file := tmp_path / "own.py").write_text(SOURCE)
    with reading_study_file(tmp_path, allow_code=True):
        estimator = make_estimator(
            {"method": "function", "function": "own.py:tenfold", "options": {"factor": 3}}
        )
    table = json.loads(json.dumps(estimator_table(estimator)))
    assert make_estimator(table) == estimator
    file.write_text(SOURCE.replace("* factor", "* factor * 2"))
    edited = make_estimator(table)
    assert edited.fingerprint() != estimator.fingerprint()
    assert edited.fit(STOCK).numbers.iloc[0, 0] == 6
    file.unlink()
    assert pickle.loads(pickle.dumps(estimator)).fit(STOCK).numbers.iloc[0, 0] == 3


def test_the_description_of_a_callable_is_stable_and_tells_functions_apart():
    def scaled(factor):
        return lambda stock: tenfold(stock, factor)

    def text(function):
        estimator = as_estimator(function)
        return json.dumps([estimator_table(estimator), estimator.fingerprint()])

    assert text(scaled(2)) == text(scaled(2))
    assert text(partial(tenfold, factor=2)) == text(partial(tenfold, factor=2))
    different = [scaled(2), scaled(3), tenfold, partial(tenfold, factor=2), partial(tenfold, factor=3)]
    assert len(set(map(text, different))) == len(different)
    assert "0x" not in "".join(map(text, different))


@pytest.fixture
def package(tmp_path, monkeypatch):
    """An installed package with three entry points."""
    subclass = "from simtest import XSA\nclass Mine(XSA):\n    method = 'mine'\n"
    (tmp_path / "fish_methods.py").write_text(SOURCE + subclass)
    (about := tmp_path / "fish_methods-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: fish-methods\nVersion: 1\n")
    points = "tenfold = fish_methods:tenfold\nmine = fish_methods:Mine\nxsa = fish_methods:tenfold\n"
    (about / "entry_points.txt").write_text(f"[simtest.estimators]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("fish_methods", None)


@pytest.mark.usefixtures("package")
def test_entry_points(tmp_path):
    assert method_names()[-4:] == ["function", "command", "mine", "tenfold"]
    assert type(as_estimator("mine")).__name__ == "Mine"
    assert type(as_estimator("xsa")).__name__ == "XSA"
    estimator = pickle.loads(pickle.dumps(as_estimator({"method": "tenfold", "options": {"factor": 4}})))
    assert make_estimator(estimator_table(estimator)) == estimator
    assert (estimator.method, estimator.fit(STOCK).numbers.iloc[0, 0]) == ("tenfold", 4)
    with reading_study_file(tmp_path, allow_code=False), pytest.raises(InputError, match="--allow-code"):
        make_estimator("tenfold")


def test_a_function_that_wraps_a_built_in_method_scores_as_it_does(tmp_path):
    from operating_models import KiznerVasilyev
    from simtest import XSA

    estimators = {"inside": XSA(), "outside": lambda stock: XSA().fit(stock)}
    scenarios = {"a": KiznerVasilyev(noise=0.1, survey_noise=0.1)}
    results = Study(scenarios=scenarios, estimators=estimators, replicates=6, seed=1).run(tmp_path, jobs=1)
    values = results.performance().set_index(["estimator", "quantity", "period", "measure"])["value"]
    np.testing.assert_array_equal(values["outside"]["ssb"], values["inside"]["ssb"])
