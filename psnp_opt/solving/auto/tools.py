"""Which of `auto`'s tools can work on a job. One that cannot costs only its own turn."""

import sys
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from psnp_opt.base.errors import NotCompiled, TooLargeError, UnsupportedError
from psnp_opt.base.memory import address_space_left, is_out_of_memory, usable_memory
from psnp_opt.search.job import Job

from ..stage_log import log_remark
from .background import BackgroundCompiler

_MOST_SHORTAGES = 2  # the first may be the fault of what ran beside the tool


class Library(NamedTuple):
    """A native library, and the megabytes that it takes to load and start.

    Short of them it may abort the process and not raise an error, so it is not loaded at all.
    """

    module: str
    address_space: int
    memory: int

    def fits(self) -> bool:
        if self.module in sys.modules:
            return True
        return address_space_left() >= self.address_space * 2**20 and usable_memory() >= self.memory * 2**20


NUMBA = Library("numba", address_space=450, memory=150)  # with LLVM and SciPy's BLAS, which it loads
OR_TOOLS = Library("ortools.sat", address_space=200, memory=80)
PYOMO = Library("pyomo.core", address_space=200, memory=100)


class Tool(NamedTuple):
    """A family of methods that support the same problems and fail for the same causes."""

    name: str
    library: Library | None = None


class Tools:
    """Runs tools, and remembers those that refuse the problem, are too large, or are not compiled yet."""

    def __init__(self, job: Job) -> None:
        self.compiler = BackgroundCompiler[Tool](job)
        self.put_off: set[Tool] = set()  # for want of a kernel, since the set was last cleared
        self.refusals: dict[Tool, str] = {}
        self._shortages: Counter[Tool] = Counter()

    @property
    def ran_out_of_memory(self) -> bool:
        return bool(self._shortages)

    def attempt(self, tool: Tool, work: Callable[[Job], object], job: Job) -> bool:
        """Call `work(job)` unless `tool` is known to be of no use. Returns whether it could do its work."""
        if tool in self.refusals:
            log_remark(job, f"skipped: {self.refusals[tool]}")
            return False
        if self._shortages[tool] >= _MOST_SHORTAGES or (tool.library and not tool.library.fits()):
            self._record_shortage(tool, job)
            return False
        if self.compiler.is_compiling(tool):
            self._put_off(tool, job)
            return False
        try:
            work(job)
        except NotCompiled as missed:
            if not self.compiler.begin(tool, missed, work):
                job.clock.root.may_pause = True
                return self.attempt(tool, work, job)
            self._put_off(tool, job)
        except UnsupportedError as refusal:
            self.refusals[tool] = refusal.cause
            log_remark(job, f"skipped: {refusal.cause}")
        except TooLargeError as refusal:
            job.state.note("No exact model fits in memory, so the bounds come from relaxations alone.")
            log_remark(job, f"skipped: {refusal.cause}")
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            self._record_shortage(tool, job)
        else:
            return True
        return False

    def _put_off(self, tool: Tool, job: Job) -> None:
        self.put_off.add(tool)
        log_remark(job, f"put off while a child process compiles {tool.name}")

    def _record_shortage(self, tool: Tool, job: Job) -> None:
        self._shortages[tool] += 1
        job.state.note(f"There was too little memory for {tool.name}, so the other methods went on alone.")
        log_remark(job, f"too little memory for {tool.name}")
