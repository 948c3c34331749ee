"""Inside a worker process: make the calls that arrive on standard input, and die with the parent."""

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from psnp_opt.base.errors import InputError
from psnp_opt.jit.cache import on_compilation
from psnp_opt.solving.interrupt import work_left_behind

_PR_SET_PDEATHSIG = 1
_GRACE = 2.0  # seconds for work that outlived its clock to end, before the process is given up
_compiled = [0.0, 0.0]  # the wall and CPU seconds that compilation has taken in this process


def working_time() -> tuple[float, float]:
    """Wall and CPU clocks that stand still during compilation."""
    return time.perf_counter() - _compiled[0], time.process_time() - _compiled[1]


def still_working() -> bool:
    """Whether a method goes on though its run is over. It would slow the next run, so the process must go."""
    give_up = time.monotonic() + _GRACE
    while work_left_behind() and time.monotonic() < give_up:
        time.sleep(0.02)
    return work_left_behind()


def serve() -> None:
    """Answer each `(function, arguments)` with `("value", value)` or `("error", text)`."""
    if sys.platform == "linux":  # unlike the thread below, this works while native code holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # A batch system signals every process of a job. The study answers that, so no run counts as crashed.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    calls_in, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a heuristic prints must not be taken for an answer
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls_in, calls), daemon=True).start()
    lock = threading.Lock()

    def send(kind: str, value: object = None) -> None:
        with lock:
            answers.write(pickle.dumps((kind, value)))
            answers.flush()

    _listen_for_compilation(send)
    send("value")
    while True:
        try:
            function, arguments = pickle.loads(calls.get())
            answer = "value", function(*arguments)
        except BaseException as error:
            answer = "error", _error_text(error)
        sys.stdout.flush()
        if work_left_behind():
            send("spent")
        send(*answer)


def _listen(source: IO[bytes], calls: queue.SimpleQueue[bytes]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(source))
    os._exit(0)


def _error_text(error: BaseException) -> str:
    text = str(error)
    if not isinstance(error, InputError):
        last = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__}: {text} ({os.path.basename(last.filename)}, line {last.lineno})"
    return text.encode(errors="backslashreplace").decode()[:2000]


def _listen_for_compilation(send: Callable[[str], None]) -> None:
    """Stop this process's clocks, and the parent's timeout, while Numba compiles."""
    began = [0.0, 0.0]

    def start(_: str) -> None:
        began[:] = time.perf_counter(), time.process_time()
        send("compiling")

    def end() -> None:
        _compiled[0] += time.perf_counter() - began[0]
        _compiled[1] += time.process_time() - began[1]
        send("compiled")

    on_compilation(start, end)
