"""Kernels are compiled in child processes, while `auto` goes on with the tools that need none."""

import inspect
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from psnp_opt.base.errors import NotCompiled
from psnp_opt.base.memory import COMPILER_BYTES, usable_memory
from psnp_opt.base.processes import CallError, Child
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

Tool = TypeVar("Tool", bound=Hashable)

_REHEARSAL_SECONDS = 1.0  # beside compiling; a tool has called nearly all its kernels by then
_REHEARSED_ACTIVITIES = 500  # on more, a rehearsal would not get far in that time
_REHEARSED_PLANS = 8  # some kernels are called only once there is a plan to beat


class BackgroundCompiler(Generic[Tool]):
    """Compiles what a job's tools miss, in the order in which they miss it.

    A child compiles the kernel that was missed. It then rehearses the tool on the same problem, which
    compiles just the further kernels that this problem needs. All goes to the cache on disk.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        self._lock = threading.Lock()
        self._children = threading.Semaphore(max(1, job.workers // 2))  # the rest of the cores go on solving
        self._pending: dict[Tool, tuple[Child, threading.Thread]] = {}
        self._ready: list[Tool] = []
        self._asked: set[tuple[Tool, str]] = set()

    def is_compiling(self, tool: Tool | None = None) -> bool:
        """Whether this tool, or else any tool, waits for a kernel."""
        return tool in self._pending if tool else bool(self._pending)

    def take_ready(self) -> list[Tool]:
        """The tools that have become ready since the last call."""
        with self._lock:
            ready, self._ready = self._ready, []
        return ready

    def begin(self, tool: Tool, missed: NotCompiled, work: Callable[[Job], object]) -> bool:
        """Have a child compile for `tool`. Returns False if none can, as when no cache can be written."""
        request = tool, repr(missed.args)
        with self._lock:
            if tool in self._pending:
                return True
            if request in self._asked or usable_memory() < COMPILER_BYTES:
                return False
            self._asked.add(request)
            child = Child(silent=True)
            thread = threading.Thread(target=self._compile, args=(tool, child, missed, work), daemon=True)
            thread.start()
            self._pending[tool] = child, thread
        return True

    def _compile(self, tool: Tool, child: Child, missed: NotCompiled, work: Callable[[Job], object]) -> None:
        job = self._job
        rehearses = inspect.isfunction(work) and job.instance.size <= _REHEARSED_ACTIVITIES
        with self._children, suppress(CallError):  # after a failure, the tool misses the same kernel again
            child.call("psnp_opt.jit.cache:compile_missed", *missed.args)
            if rehearses and not job.problem.variant:
                child.call(_rehearse, work, job.problem.to_dict(), job.state.solutions[:_REHEARSED_PLANS])
        child.close()
        with self._lock:
            self._ready.append(tool)
            del self._pending[tool]
        if stage_clock := job.state.stage_clock:
            stage_clock.stop()

    def close(self) -> None:
        """End every child. Each function that one has finished stays in the cache."""
        with self._lock:
            pending = list(self._pending.values())
        for child, _ in pending:
            child.close()
        for _, thread in pending:
            thread.join()


def _rehearse(work: Callable[[Job], object], problem: dict[str, Any], plans: list[Plan]) -> None:
    job = Job(Problem.from_dict(problem), Clock())
    for plan in plans:
        job.state.offer(plan)
    job.clock.limit = job.clock.elapsed + _REHEARSAL_SECONDS
    work(job)
