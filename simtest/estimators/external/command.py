"""A program in any language as an estimator."""

import hashlib
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import IO, ClassVar

from pydantic import field_validator

from simtest.data.batch import StockBatch
from simtest.data.formats.side_file import SIDE_FILE
from simtest.data.read import read_table
from simtest.data.stock import Stock
from simtest.data.write import DATA_FILES, INDEX_FILE, TUNING_FILE, write_stock
from simtest.errors import InputError
from simtest.estimators.external.answers import Answer, checked_answer, failure
from simtest.estimators.external.base import OutsideEstimator
from simtest.estimators.external.processes import Worker, ending
from simtest.outside import require_leave, study_folder

_FOLDER = "{folder}"
_SCRIPTS = (".r", ".py", ".sh", ".jl", ".m", ".pl", ".bat", ".ps1")
_ANSWER_FILES = ("n.csv", "f.csv")
_IN_FOLDER = {*_ANSWER_FILES, *DATA_FILES.values(), INDEX_FILE, TUNING_FILE, SIDE_FILE}


class CommandEstimator(OutsideEstimator):
    """Your own program: it is given a folder of Lowestoft files, and writes n.csv and f.csv there."""

    method: ClassVar[str] = "command"

    command: tuple[str, ...]
    """The program and its arguments. The folder's path replaces "{folder}", or else comes last."""

    @field_validator("command", mode="before")
    @classmethod
    def _runnable(cls, given: object) -> tuple[str, ...]:
        require_leave("the method 'command'")
        parts = given if isinstance(given, list | tuple) else []
        if not parts or not all(isinstance(one, str | os.PathLike) and "\0" not in str(one) for one in parts):
            raise InputError('give a list of words, such as ["Rscript", "fit.R"]. No shell reads them.')
        program, *arguments = map(os.fspath, parts)
        if os.path.dirname(program) or not shutil.which(program):
            program = _anchored(program)
        if not shutil.which(program):
            raise InputError(f"the program {program!r} is not found, or cannot be run. Give its full path.")
        words = program, *map(_anchored, arguments)
        _command_line(words)
        return words

    def fingerprint(self) -> str:
        """A digest of the program and its scripts. Other files may be its output, and change as it runs."""
        digest = hashlib.sha256()
        program, *arguments = self.command
        for part in (program, *(one for one in arguments if one.lower().endswith(_SCRIPTS))):
            if os.path.isabs(part) and os.path.isfile(part) and os.access(part, os.R_OK):
                with open(part, "rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:16]

    def _forms(self) -> tuple[bytes, ...]:
        return (pickle.dumps(partial(_run, self.command)),)

    def _answer(self, worker: Worker, stock: StockBatch) -> Answer:
        # Made here, since a worker that is killed cannot tidy up.
        with tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) as folder:
            return worker.fit(stock, Path(folder))


def _anchored(word: str) -> str:
    """The command runs in the stock's folder, so a word that names one of the user's files needs its path."""
    path = study_folder() / word
    return str(path) if word not in _IN_FOLDER and os.path.isfile(path) else word


def _command_line(words: Sequence[str]) -> list[str] | str:
    """What to give the system. Windows finds only an .exe by its bare name, and hands a batch file to cmd."""
    words = [os.path.abspath(found) if (found := shutil.which(words[0])) else words[0], *words[1:]]
    if sys.platform != "win32" or not words[0].lower().endswith((".bat", ".cmd")):
        return words
    for word in words:
        if set(word) & set('"%\r\n'):
            raise InputError(
                f'{words[0]} is a batch file, which cannot be given {word!r} unchanged: cmd reads ", % and '
                "line ends even within quotes. Name the .exe that it starts, or move that text to a script."
            )
    quoted = " ".join(word if re.fullmatch(r"[\w.:/\\+-]+", word) else f'"{word}"' for word in words)
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /v:off /s /c "{quoted}"'


def _run(command: tuple[str, ...], stock: Stock, folder: Path) -> Answer:
    """This runs in the worker, whose process group the program joins: a time-out ends them all."""
    write_stock(stock, folder)
    words = command if any(_FOLDER in word for word in command) else (*command, _FOLDER)
    status, output = _execute([word.replace(_FOLDER, str(folder)) for word in words], folder)
    output = _without(folder, output)
    if status:
        lines = [line for line in output.splitlines() if line.strip()]
        telling = [line for line in lines if "error" in line.lower()] or lines
        return failure(": ".join([f"the command {ending(status)}", *telling[-1:]]), output)
    if absent := [name for name in _ANSWER_FILES if not (folder / name).exists()]:
        return failure(f"the command wrote no {absent[0]}", output)
    try:
        tables = [read_table(folder / name, like=stock.catch) for name in _ANSWER_FILES]
        return checked_answer(tables, stock.catch)
    except InputError as error:
        return failure(f"malformed answer: {_without(folder, str(error))}", output)


def _execute(words: list[str], folder: Path) -> tuple[int, str]:
    """The exit status and the end of the output, however much of it there is."""
    process = subprocess.Popen(
        _command_line(words),
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    tail: deque[bytes] = deque(maxlen=40)

    def drain(output: IO[bytes]) -> None:
        with output:
            while line := output.readline(500):
                tail.append(line)

    reader = threading.Thread(target=drain, args=(process.stdout,), daemon=True)
    reader.start()
    status = process.wait()
    reader.join(2.0)  # a child that was left running may hold the pipe open
    return status, b"".join(tail.copy()).decode(errors="replace").strip()


def _without(folder: Path, text: str) -> str:
    """The folder's name is random, and a reason must be the same on every run."""
    return text.replace(f"{folder}{os.sep}", "").replace(folder.name, "FOLDER")
