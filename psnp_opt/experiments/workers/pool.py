"""A study's worker processes, kept between its runs so that each loads a method's code only once."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

from psnp_opt.base.processes import START_UP, Child

from .timing import prepare_worker

_IDLE = 30.0  # seconds after which an unused worker is ended, as its study may have been killed


class Worker(Child):
    """A child process that remembers what it has loaded."""

    def __init__(self) -> None:
        super().__init__(prepare_worker)
        self.idle_since = time.monotonic()
        self._loaded: dict[Hashable, int | None] = {}  # each with the id of the process that loaded it

    def load(self, name: Hashable, function: Callable[..., object], *arguments: object) -> None:
        """Make the call, unless the present process has made it under this `name`."""
        if self.pid is None or self._loaded.get(name) != self.pid:
            self.call(function, *arguments, timeout=START_UP)
            self._loaded[name] = self.pid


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
