"""Worker processes, so that a call that crashes or hangs takes nothing else with it.

They are plain subprocesses: `multiprocessing` would run a user's script again in each, and a Dask worker may
not have its kind of children.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")

START_UP = 900.0  # seconds allowed for loading code, and for any one compilation
_IDLE = 30.0  # seconds after which an unused worker is ended, as its study may have been killed


class CallError(Exception):
    """A call gave no value. Its `outcome` is "failed", "crashed" or "hung"."""

    def __init__(self, outcome: str, cause: str) -> None:
        super().__init__(outcome, cause)
        self.outcome, self.cause = outcome, cause


class Worker:
    """A process that makes one call at a time. After a crash or a hang, the next call starts a new one."""

    def __init__(self) -> None:
        self.loaded: set[object] = set()  # what its caller has had it load
        self.idle_since = time.monotonic()
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False

    def call(self, timeout: float, function: Callable[..., T], *arguments: object) -> T:
        """`function(*arguments)` in the process, within `timeout` seconds, compilation aside."""
        process = self._process or self._start()
        assert process.stdin
        with suppress(OSError, ValueError):  # a dead process is noticed below
            pickle.dump(pickle.dumps((function, arguments)), process.stdin)
            process.stdin.flush()
        value: T = self._await(process, timeout)
        return value

    def close(self) -> None:
        """End the process for good. Any thread may call this."""
        self._closed = True
        self._end()

    def _start(self) -> "subprocess.Popen[bytes]":
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        with self._lock:
            if self._closed:
                raise CallError("crashed", "the study has ended")
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__package__}.serve import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
                process_group=0,  # Ctrl-C is for the study to answer
            )
        self._answers = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process, self._answers), daemon=True).start()
        self._await(process, START_UP)
        return process

    def _await(self, process: "subprocess.Popen[bytes]", timeout: float) -> Any:
        left, compiling, spent = timeout, False, False
        while True:
            since = time.monotonic()
            try:
                kind, value = self._answers.get(timeout=START_UP if compiling else max(left, 0))
            except queue.Empty:
                self._end()
                raise CallError("hung", f"no answer after {timeout:g} s") from None
            left -= 0 if compiling else time.monotonic() - since
            compiling, spent = kind == "compiling", spent or kind == "spent"
            if kind in ("compiling", "compiled", "spent"):
                continue
            if kind == "gone":
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
            if spent or kind == "gone":
                self._end()
            if kind == "value":
                return value
            raise (
                CallError("failed", value) if kind == "error" else CallError("crashed", _exit_reason(process))
            )

    def _end(self) -> None:
        with self._lock:
            process, self._process, self.loaded = self._process, None, set()
        if process:
            with suppress(OSError):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)  # with any solver that it started
            process.wait()
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()


def _relay(process: "subprocess.Popen[bytes]", answers: queue.SimpleQueue[tuple[str, Any]]) -> None:
    assert process.stdout
    with process.stdout, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(process.stdout))
    answers.put(("gone", None))


def _exit_reason(process: "subprocess.Popen[bytes]") -> str:
    code = process.wait()
    if code < 0:
        return f"the process was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"the process exited with status {code}"


_lock = threading.Lock()
_pools: dict[str, dict[Worker, bool]] = {}  # by study: its workers in this process, and whether each is busy


@contextmanager
def acquire(study: str) -> Iterator[Worker]:
    """An idle worker of this study, or a new one."""
    with _lock:
        if study not in _pools:
            threading.Thread(target=_close_idle, args=(study,), daemon=True).start()
        pool = _pools.setdefault(study, {})
        worker = next((each for each, busy in pool.items() if not busy), None) or Worker()
        pool[worker] = True
    try:
        yield worker
    finally:
        with _lock:
            pool[worker], worker.idle_since = False, time.monotonic()


def shutdown(study: str) -> None:
    """End all the workers that a study has in this process."""
    with _lock:
        pool = list(_pools.pop(study, ()))
    for worker in pool:
        worker.close()


def _close_idle(study: str) -> None:
    while study in _pools:
        time.sleep(_IDLE / 6)
        with _lock:
            pool = _pools.get(study, {})
            for worker, busy in list(pool.items()):
                if not busy and time.monotonic() - worker.idle_since > _IDLE:
                    del pool[worker]
                    worker.close()
            if not pool:
                _pools.pop(study, None)
