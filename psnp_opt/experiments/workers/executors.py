"""Where a study's work is done: on this machine, or on a Dask cluster."""

import secrets
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import TypeVar

from psnp_opt.base.errors import InputError, InputWarning

from .pool import shutdown

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class TaskExecutor:
    executor: Executor
    study: str  # names this study's worker processes
    backlog: int  # the most tasks that are submitted and unfinished
    scheduler: str | None = None

    def work(self, perform: Callable[[str, T], U], tasks: Iterable[T]) -> Generator[U, None, None]:
        """The results as they finish. `tasks` is consumed lazily, so that memory stays bounded."""
        finished: SimpleQueue[Future[U]] = SimpleQueue()
        waiting: set[Future[U]] = set()
        try:
            for task in tasks:
                future = self.executor.submit(perform, self.study, task)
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
            cause = f"the cluster failed ({type(error).__name__}: {error}); run the study again to go on"
            raise InputError(cause, self.scheduler) from None
        finally:
            for future in waiting:
                future.cancel()


@contextmanager
def local_executor(processes: int) -> Iterator[TaskExecutor]:
    """Threads that each wait on one worker process."""
    study, executor = secrets.token_hex(8), ThreadPoolExecutor(processes)
    try:
        yield TaskExecutor(executor, study, 2 * processes)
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
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler: {error}", scheduler) from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            warnings.warn(f"{scheduler}: the cluster has no worker yet; waiting for one", InputWarning, 1)
        backlog = max(64, 3 * threads)
        try:
            yield TaskExecutor(client.get_executor(pure=False), study, backlog, scheduler)
        finally:
            with suppress(Exception):  # if the cluster is out of reach, its idle workers end by themselves
                client.run(shutdown, study, on_error="ignore", callback_timeout=5)
