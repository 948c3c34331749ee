"""Work in a second thread, so that the first can keep time, show progress and answer Ctrl-C."""

import atexit
import threading
import time
from collections.abc import Callable, Iterator

from psnp_opt.search.clock import Clock

_GRACE = 1.2  # seconds that work may go on after its clock has ended; an engine returns within one
_TICK = 0.1  # seconds; often enough for a progress line to look alive
_LAST_WAIT = 10  # seconds at exit; a solver that has not stopped by then is not going to
_NAME = "psnp-opt"  # of every thread that may be left behind, the engines' own included


class InterruptibleThread:
    """`work`, running until it returns or its clock ends. Work that ignores the clock is abandoned."""

    def __init__(self, work: Callable[[], object], clock: Clock) -> None:
        self.interrupted = False
        self.timed_out = False
        self._work, self._clock = work, clock
        self._error: BaseException | None = None
        self._done = threading.Event()

    def _run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()

    def ticks(self, on_tick: Callable[[], object] = lambda: None) -> Iterator[None]:
        """Run the work, calling `on_tick` and yielding ten times a second. Raise what the work raises."""
        thread = threading.Thread(target=self._run, name=_NAME, daemon=True)
        give_up, started = None, False
        try:
            while give_up is None or time.monotonic() < give_up:
                try:
                    if not started:
                        started = True
                        _start(thread)
                    if self._done.wait(_TICK):
                        break
                    if give_up is None and self._clock.expired:
                        give_up = time.monotonic() + _GRACE
                    on_tick()
                    yield
                except KeyboardInterrupt:
                    self.interrupted = True
                    self._clock.stop()
                    give_up = give_up or time.monotonic() + _GRACE
        finally:
            self.timed_out = self._clock.elapsed >= self._clock.limit
            self._clock.stop()
        if self._done.is_set():
            thread.join()
        if self._error:
            raise self._error


def _start(thread: threading.Thread) -> None:
    try:
        thread.start()
    except RuntimeError as error:
        raise MemoryError("there is no memory for a thread") from error


def work_left_behind() -> bool:
    """Whether some work outlived its clock and still runs."""
    return any(thread.name == _NAME for thread in threading.enumerate())


@atexit.register
def _let_work_end() -> None:
    """A solver that is still inside native code when Python shuts down can crash the process."""
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(_LAST_WAIT)
