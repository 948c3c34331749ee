"""Compiling on all cores. Numba uses one, so child processes compile a kernel's callees into the cache first.

The types of a callee's arguments are read from its annotations. Where they cannot be, it is compiled with
its caller. A wrong guess wastes a child's time and no more.
"""

import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import Any

from psnp_opt.base import serving
from psnp_opt.base.machine import usable_cores
from psnp_opt.base.memory import COMPILER_BYTES, usable_memory
from psnp_opt.base.processes import CallError, Child

from .structs import _typed as numba_type

_LEAST_CALLEES = 10  # with fewer, this process is done before a child has loaded Numba
_MOST_CHILDREN = 4  # the longest chain of calls then takes nearly all the time


class Helpers:
    """The children that compile for one kernel. `on_done` is told the name of each function."""

    def __init__(self, kernel: Any, on_done: Callable[[str], None]) -> None:
        self._on_done, self._changed = on_done, threading.Condition()
        self._children: list[Child] = []
        self._needed = _uncompiled(_reachable(kernel) - {kernel})
        count = min(usable_cores(), _MOST_CHILDREN, usable_memory() // COMPILER_BYTES)
        if len(self._needed) < _LEAST_CALLEES or count < 2 or serving.is_child():
            return
        # While this process compiles the kernel itself, the children go on to the method's other kernels.
        others = _uncompiled(_loaded_beside(kernel)) - self._needed
        others = {each for each in others if kernel not in _reachable(each)}
        reach = {each: _reachable(each) for each in self._needed | others}
        # A function waits for its callees, other than any that call it in turn.
        self._waiting = {each: {x for x in reach[each] if each not in reach.get(x, ())} for each in reach}
        self._unfinished = set(self._waiting)
        self._children = [Child(silent=True) for _ in range(count)]
        for child in self._children:
            threading.Thread(target=self._serve, args=(child,), daemon=True).start()

    def wait_for_callees(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._children or self._needed.isdisjoint(self._unfinished))

    def close(self) -> None:
        with self._changed:
            children, self._children = self._children, []
            self._changed.notify_all()
        for child in children:
            child.close()

    def _serve(self, child: Child) -> None:
        while function := self._take():
            try:
                child.call(
                    "psnp_opt.jit.cache:compile_missed",
                    function.__module__,
                    function.__name__,
                    _signature(function),
                )
            except CallError as error:
                if error.outcome != "failed":  # a wrong guess may fail, but a dead child would die again
                    self.close()
            with self._changed:
                self._unfinished.remove(function)
                self._changed.notify_all()
            self._on_done(function.__name__)

    def _take(self) -> Any:
        """The next function whose callees are done; None at the end. Those with most callers go first."""
        with self._changed:
            while self._children and self._waiting:
                ready = [each for each, calls in self._waiting.items() if calls.isdisjoint(self._unfinished)]
                if ready:
                    function = max(ready, key=lambda each: (each in self._needed, self._callers(each)))
                    del self._waiting[function]
                    return function
                self._changed.wait()
        return None

    def _callers(self, function: Any) -> int:
        return sum(function in callees for callees in self._waiting.values())


def _signature(function: Any) -> tuple[Any, ...] | None:
    parameters = inspect.signature(function.py_func).parameters.values()
    try:
        return tuple(numba_type(each.annotation) for each in parameters)
    except (AttributeError, IndexError, TypeError, ValueError):
        return None


def _uncompiled(functions: set[Any]) -> set[Any]:
    """Those that a child can find and type, and that the cache lacks."""
    found = set()
    for function in functions:
        signature = _signature(function)
        importable = getattr(sys.modules.get(function.__module__), function.__name__, None) is function
        if importable and signature is not None and not function._cache.has(signature, function.targetctx):
            found.add(function)
    return found


def _is_kernel(value: object) -> bool:
    return hasattr(value, "py_func") and hasattr(getattr(value, "_cache", None), "has")


def _loaded_beside(kernel: Any) -> set[Any]:
    """The kernels of the modules that have been imported from the same package as `kernel`."""
    package = kernel.__module__.rpartition(".")[0] + "."
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(package)]
    return {value for module in modules for value in vars(module).values() if _is_kernel(value)}


def _reachable(kernel: Any) -> set[Any]:
    """`kernel` and all that it calls, directly or not."""
    found, waiting = {kernel}, [kernel]
    while waiting:
        new = _callees(waiting.pop().py_func) - found
        found |= new
        waiting += new
    return found


@cache
def _callees(function: Any) -> set[Any]:
    names = set(_names_in(function.__code__))
    used = [function.__globals__.get(name) for name in names]
    modules = [each for each in used if isinstance(each, ModuleType) and each.__name__.startswith("psnp_opt")]
    used += [vars(module).get(name) for module in modules for name in names]
    return set(filter(_is_kernel, used))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
