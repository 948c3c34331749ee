"""One clock for a whole job."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

POLL_SECONDS = 0.02  # between two looks at a clock; no user notices it, and it costs no processor time


class OutOfTime(Exception):
    """The clock expired in the middle of work that has no partial result, such as building a model."""


class Clock:
    """Time left, and a stop signal that any thread may give. A child clock ends with its parent."""

    def __init__(self, seconds: float | None = None, parent: "Clock | None" = None) -> None:
        self._parent = parent
        self._paused_at: float | None = None
        self._lost = 0.0
        self._stopped = False
        self.may_pause = True  # if the root's is False, a kernel that is not compiled raises `NotCompiled`
        self._start = self._now()
        self.limit = math.inf if seconds is None else seconds

    def _now(self) -> float:
        if self._parent:
            return self._parent._now()
        return (self._paused_at or time.monotonic()) - self._lost

    @property
    def elapsed(self) -> float:
        return self._now() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left: infinite without a limit, and 0 once stopped."""
        if self._stopped:
            return 0.0
        own = max(0.0, self.limit - self.elapsed)
        if self._parent:
            return min(own, self._parent.remaining)
        return own

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def is_root(self) -> bool:
        """Whether this is the whole job's clock, and not a stage's."""
        return self._parent is None

    @property
    def root(self) -> "Clock":
        """The whole job's clock."""
        return self._parent.root if self._parent else self

    @property
    def cancelled(self) -> bool:
        """Whether the whole job was stopped, as by Ctrl-C, so that work had no warning of its end."""
        return self.root._stopped

    def check_time(self) -> None:
        """Raise `OutOfTime` if this clock has expired."""
        if self.expired:
            raise OutOfTime

    def stop(self) -> None:
        """End this clock, and all its children, now."""
        self._stopped = True

    def wait(self) -> None:
        """Return when this clock has ended."""
        while remaining := self.remaining:
            time.sleep(min(remaining, POLL_SECONDS))

    def child(self, seconds: float | None = None) -> "Clock":
        """A clock that ends after `seconds`, when stopped, or with this one."""
        return Clock(seconds, self)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hold the whole job's clock. Only the one-off compilation of a kernel does so."""
        if self._parent:
            with self._parent.paused():
                yield
        elif self._paused_at:
            yield
        else:
            self._paused_at = since = time.monotonic()
            try:
                yield
            finally:
                self._lost, self._paused_at = self._lost + time.monotonic() - since, None

    @contextmanager
    def cancelling(self, cancel: Callable[[], object]) -> Iterator[None]:
        """While the block runs, call `cancel` from another thread, again and again, once time is up."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(POLL_SECONDS):
                if self.expired:
                    cancel()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
