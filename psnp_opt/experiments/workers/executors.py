"""Where a study's work is done: on this machine, or on a Dask cluster."""

import logging
import secrets
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from psnp_opt.base.errors import InputError, InputWarning

from .pool import shutdown

T = TypeVar("T")
U = TypeVar("U")

_PARTING_SECONDS = 5  # the most that the end of a study waits for a cluster, which may be out of reach


@dataclass(frozen=True)
class TaskExecutor:
    submit: Callable[..., "Future[Any]"]
    study: str  # names this study's worker processes
    threads: int  # the tasks that can run at once
    backlog: int  # the most tasks that are submitted and unfinished
    scheduler: str | None = None

    @property
    def remote(self) -> bool:
        """Whether the workers may lack this machine's files."""
        return self.scheduler is not None

    def work(self, perform: Callable[[str, T], U], tasks: Iterable[T]) -> Generator[U, None, None]:
        """The results as they finish. `tasks` is consumed lazily, so that memory stays bounded."""
        finished: SimpleQueue[Future[U]] = SimpleQueue()
        waiting: set[Future[U]] = set()
        lost = False
        try:
            for task in tasks:
                future = self.submit(perform, self.study, task)
                waiting.add(future)
                future.add_done_callback(finished.put)
                while len(waiting) >= self.backlog or not finished.empty():
                    waiting.remove(future := finished.get())
                    yield future.result()
            while waiting:
                waiting.remove(future := finished.get())
                yield future.result()
        except Exception as error:
            if self.scheduler is None or isinstance(error, InputError):
                raise
            lost = True
            advice = "The finished runs are stored, and the same command resumes"
            raise InputError(f"{_cluster_fault(error)}. {advice}", self.scheduler) from None
        finally:
            if not lost:  # to cancel a task on a cluster would wait for its scheduler
                for future in waiting:
                    future.cancel()


def _cluster_fault(error: Exception) -> str:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    if isinstance(error, KilledWorker):
        return "one run's Dask worker died again and again, perhaps for want of memory"
    if isinstance(error, CancelledError | ClosedClientError | OSError):
        return "the connection to the Dask scheduler was lost: it has stopped, or the network is down"
    return f"the cluster failed ({type(error).__name__}: {error})"


@contextmanager
def local_executor(processes: int) -> Iterator[TaskExecutor]:
    """Threads that each wait on one worker process."""
    study, executor = secrets.token_hex(8), ThreadPoolExecutor(processes)
    try:
        yield TaskExecutor(executor.submit, study, processes, 2 * processes)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        last = ThreadPoolExecutor(1).submit(executor.shutdown)
        while not last.done():  # a thread may be just about to start its worker
            shutdown(study)
            wait([last], 0.05)
        shutdown(study)


@contextmanager
def dask_executor(scheduler: str) -> Iterator[TaskExecutor]:
    """Each thread of each Dask worker waits on one worker process of its own."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'psnp-opt[dask]'") from None
    study = secrets.token_hex(8)
    with _dask_logs_muted():
        try:
            client = Client(scheduler, set_as_default=False)
            threads = sum(client.nthreads().values())
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler: {error}", scheduler) from None
        try:
            if not threads:
                warnings.warn(f"{scheduler}: the cluster has no worker yet; waiting for one", InputWarning, 1)
            backlog = max(64, 3 * threads)  # workers may join later
            yield TaskExecutor(partial(client.submit, pure=False), study, max(1, threads), backlog, scheduler)
        finally:
            with suppress(Exception):  # if the cluster is out of reach, its idle workers end by themselves
                if client.status == "running":
                    client.run(shutdown, study, on_error="ignore", callback_timeout=_PARTING_SECONDS)
            with suppress(Exception):
                client.close(timeout=_PARTING_SECONDS)


@contextmanager
def _dask_logs_muted() -> Iterator[None]:
    """Dask logs a traceback for each task and heartbeat that a lost connection ends. We give one cause."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)
