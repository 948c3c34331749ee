"""Calls in another Python process, for solvers that would disturb this one.

`multiprocessing` is not used, because it would run a user's unguarded script a second time.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from psnp_opt.search.clock import Clock

from .solver import GRACE_SECONDS

T = TypeVar("T")

_idle: list["subprocess.Popen[bytes]"] = []  # a worker takes a second to start, so it is kept


def call_in_worker(function: Callable[..., T], arguments: tuple[Any, ...], clock: Clock) -> T | None:
    """Return `function(*arguments)`, or end the worker and return None if it overstays `clock`."""
    try:
        process = _idle.pop()
    except IndexError:
        command = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        process = subprocess.Popen(  # in its own session, so that Ctrl-C reaches only this process
            [sys.executable, "-c", command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
    assert process.stdin and process.stdout
    answered = threading.Event()
    try:
        with clock.cancelling(lambda: None if answered.wait(GRACE_SECONDS) else process.kill()):
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            result, fault = pickle.load(process.stdout)
            answered.set()
    except (EOFError, OSError, pickle.UnpicklingError):
        _end(process)
        if clock.expired:
            return None
        raise RuntimeError(f"the solver's process ended with the status {process.returncode}") from None
    if clock.expired:
        _end(process)  # it may have been killed just after it answered
    else:
        _idle.append(process)
    if fault:
        raise RuntimeError(fault)
    return result  # type: ignore[no-any-return]


def serve() -> None:
    """Answer calls from standard input. Its end, as when the parent dies, ends this process at once."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    calls: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            answer = function(*arguments), ""
        except Exception as error:
            answer = None, f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, and waits
        pass
    process.wait()


@atexit.register
def _end_idle_workers() -> None:
    while _idle:
        _end(_idle.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
