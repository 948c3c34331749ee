"""Calls in a child process, so that one that crashes, hangs or takes over the process harms nothing else.

A child is a plain subprocess. `multiprocessing` would run a user's script again in each, and a Dask worker
may not have its kind of children. `serving.py` is the child's side.
"""

import atexit
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, TypeAlias, TypeVar, overload

from .serving import Message

T = TypeVar("T")
Outcome: TypeAlias = Literal["failed", "crashed", "hung", "cancelled"]

START_UP = 900.0  # seconds allowed for loading code, and for any one compilation, on a slow and busy machine
_POLL = 0.02  # seconds between looks at `cancelled`, and so the most by which a stop is late
_LAST_WORDS = 5.0  # seconds for a process that has closed its pipe to exit, so that we learn its status

# The guard sits in the child's process group and reads a pipe that nothing is written to. The pipe closes
# when this process ends, even by SIGKILL, and the guard then kills the group. The child could not do that
# itself while native code holds its interpreter. A batch system's signals to a whole job pass the guard by.
_GUARD = ("/bin/sh", "-c", "trap '' INT TERM HUP; read line; kill -s KILL 0")


class CallError(RuntimeError):
    """A call gave no value: the function raised, or the process died, ran out of time or was cancelled."""

    def __init__(self, outcome: Outcome, cause: str) -> None:
        super().__init__(outcome, cause)
        self.outcome, self.cause = outcome, cause

    def __str__(self) -> str:
        return self.cause


class Child:
    """A process that makes one call at a time. It starts at the first call, and again after it has ended.

    It ends with this process, however that ends, and takes along any process that it has started.

    Args:
        setup: A function to call in each new process, before any other.
        silent: Discard what the process prints. Otherwise all of that goes to standard error.
    """

    def __init__(self, setup: Callable[[], object] = os.getpid, *, silent: bool = False) -> None:
        self._setup, self._silent = setup, silent
        self._process: _Process | None = None
        self._closed = False

    @property
    def pid(self) -> int | None:
        """The process's id, or None if none is running."""
        process = self._process
        return process.pid if process and process.running else None

    @overload
    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        timeout: float = ...,
        cancelled: Callable[[], bool] | None = ...,
    ) -> T: ...
    @overload
    def call(
        self,
        function: str,
        *arguments: object,
        timeout: float = ...,
        cancelled: Callable[[], bool] | None = ...,
    ) -> Any: ...
    def call(
        self,
        function: Callable[..., Any] | str,
        *arguments: object,
        timeout: float = math.inf,
        cancelled: Callable[[], bool] | None = None,
    ) -> Any:
        """`function(*arguments)` in the process. Both are pickled, and so is the value.

        Args:
            function: A function, or "module:function" if this process must not import the module.
            arguments: Its arguments.
            timeout: The most seconds that it may take. Starting the process does not count.
            cancelled: Asked many times a second. If it says so, the process is ended.

        Raises:
            CallError: There is no value. Unless the function raised, the process has been ended.
        """
        process = self._process
        if process is None or not process.running:
            self.stop()
            process = self._start(cancelled)
        return process.ask(function, arguments, timeout, cancelled)

    def stop(self) -> None:
        """End the process, if there is one. Any thread may call this."""
        if self._process:
            self._process.end()

    def close(self) -> None:
        """End the process for good. Any thread may call this."""
        self._closed = True
        self.stop()

    def _start(self, cancelled: Callable[[], bool] | None) -> "_Process":
        self._process = process = _Process(self._silent)
        try:
            if self._closed:  # asked only now, since another thread may close it at any moment
                raise CallError("cancelled", "the process has been closed")
            process.ask(self._setup, (), START_UP, cancelled)
        except BaseException:
            process.end()
            raise
        return process


class _Process:
    """One operating-system process, with its guard and the thread that reads its messages."""

    def __init__(self, silent: bool) -> None:
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__package__}.serving import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if silent else None,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
            process_group=0,  # Ctrl-C is for the parent to answer
        )
        self.pid = self._popen.pid
        self._guard = _start_guard(self.pid)
        self._messages: queue.SimpleQueue[tuple[Message, Any]] = queue.SimpleQueue()
        self._ending = threading.Lock()
        self._ended = False
        _running.add(self)
        threading.Thread(target=self._relay, daemon=True).start()

    @property
    def running(self) -> bool:
        return not self._ended and self._popen.poll() is None

    def ask(
        self,
        function: object,
        arguments: tuple[object, ...],
        timeout: float,
        cancelled: Callable[[], bool] | None,
    ) -> Any:
        request = pickle.dumps((function, arguments))  # unpickled apart, so that a fault in it is an answer
        assert self._popen.stdin
        try:
            with suppress(OSError, ValueError):  # a dead process is noticed below
                pickle.dump(request, self._popen.stdin)
                self._popen.stdin.flush()
            kind, value = self._answer(timeout, cancelled)
        except BaseException:  # with Ctrl-C too, since the answer to come would be taken for the next one
            self.end()
            raise
        if kind == "error":
            raise CallError("failed", value)
        return value

    def _answer(self, timeout: float, cancelled: Callable[[], bool] | None) -> tuple[Message, Any]:
        left, paused, retiring = timeout, False, False
        while True:
            since = time.monotonic()
            message = self._next_message(START_UP if paused else left, cancelled)
            if message is None:
                raise CallError("hung", f"no answer after {timeout:g} s")
            if not paused:
                left -= time.monotonic() - since
            kind = message[0]
            if kind == "gone":
                raise CallError("crashed", self._exit_reason())
            if kind in ("value", "error"):
                if retiring:
                    self.end()
                return message
            paused = kind == "pause"
            retiring = retiring or kind == "retire"

    def _next_message(
        self, seconds: float, cancelled: Callable[[], bool] | None
    ) -> tuple[Message, Any] | None:
        give_up = time.monotonic() + seconds
        while True:
            with suppress(queue.Empty):
                return self._messages.get(timeout=_POLL)
            if cancelled and cancelled():
                raise CallError("cancelled", "the call was cancelled")
            if time.monotonic() > give_up:
                return None

    def _relay(self) -> None:
        assert self._popen.stdout
        with self._popen.stdout as answers, suppress(Exception):
            while True:
                self._messages.put(pickle.load(answers))
        self._messages.put(("gone", None))

    def _exit_reason(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._popen.wait(_LAST_WORDS)
        self.end()
        code = self._popen.returncode
        if code < 0:
            return f"the process was ended by signal {-code} ({signal.strsignal(-code)})"
        return f"the process exited with status {code}"

    def end(self) -> None:
        """Kill the process and all that it has started, and wait until it has gone."""
        with self._ending:
            if self._ended:
                return
            with suppress(OSError):
                if sys.platform == "win32":
                    self._popen.kill()
                else:
                    os.killpg(self.pid, signal.SIGKILL)
            for each in filter(None, (self._popen, self._guard)):
                each.wait()
                with suppress(OSError):
                    assert each.stdin
                    each.stdin.close()
            self._ended = True
            _running.discard(self)

    def disown(self) -> None:
        """In a fork: leave the process to the parent, and let go of the pipes that would keep it alive."""
        self._ended, self._ending = True, threading.Lock()
        with open(os.devnull, "wb") as nowhere:
            for each in filter(None, (self._popen, self._guard)):
                assert each.stdin
                with suppress(OSError, ValueError):
                    os.dup2(nowhere.fileno(), each.stdin.fileno(), inheritable=False)


def _start_guard(group: int) -> "subprocess.Popen[bytes] | None":
    """Without a guard, as on Windows, the child ends itself when its input closes."""
    nowhere = subprocess.DEVNULL
    try:
        return subprocess.Popen(
            _GUARD, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, process_group=group
        )
    except OSError:
        return None


_running: set[_Process] = set()


@atexit.register
def _end_all() -> None:
    for process in list(_running):
        process.end()


def _disown_all() -> None:
    for process in _running:
        process.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
