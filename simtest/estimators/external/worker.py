"""The program of a worker process: it loads a user's function, and calls it on one stock after another.

Requests and replies are pickles on the standard input and output. They are never stored.
"""

import faulthandler
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from simtest.data.batch import StockBatch
from simtest.estimators.external.answers import Answer, checked_answer, raised
from simtest.estimators.external.processes import Job, Surroundings, kill_tree


def serve() -> None:
    """Answer requests until the parent goes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the user's code prints must not land among the replies
    faulthandler.enable()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    function: Callable[..., object] | None = None
    while True:
        request = pickle.loads(inbox.get())
        if isinstance(request[0], Job):
            function, reply = _load(*request)
        else:
            assert function is not None  # a job comes before any stock
            reply = _call(function, *request)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:  # the parent has gone
            kill_tree(os.getpid())


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the parent ends, so no fit outlives it, even one that hangs."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    kill_tree(os.getpid())


def _load(job: Job, surroundings: Surroundings) -> tuple[Callable[..., object] | None, Answer | None]:
    problem = None
    for form in job.forms:
        try:
            surroundings.adopt()
            return pickle.loads(form), None
        except BaseException as error:  # the user's module may raise anything, or exit, as it loads
            problem = raised(error, "loading it in a worker process")
    return None, problem


def _call(function: Callable[..., object], stocks: StockBatch, *arguments: object) -> Answer:
    try:
        stock = stocks.stock()
        catch = stock.catch.copy()  # the function may change its stock
        return checked_answer(function(stock, *arguments), catch)
    except BaseException as error:  # sys.exit() too fails this fit alone
        return raised(error)
