"""Calls in another Python process, for solvers that would disturb this one."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from psnp_opt.base.processes import CallError, Child
from psnp_opt.search.clock import Clock

from .solver import GRACE_SECONDS

T = TypeVar("T")

_idle: list[Child] = []  # a process takes a second to start, so it is kept


def call_in_worker(function: Callable[..., T], arguments: tuple[Any, ...], clock: Clock) -> T | None:
    """Return `function(*arguments)`, or end the worker and return None if it overstays `clock`."""
    last_seen_in_time = time.monotonic()

    def overstays() -> bool:
        nonlocal last_seen_in_time
        if not clock.expired:
            last_seen_in_time = time.monotonic()
        return time.monotonic() - last_seen_in_time > GRACE_SECONDS

    try:
        child = _idle.pop()
    except IndexError:
        child = Child(silent=True)
    try:
        return child.call(function, *arguments, cancelled=overstays)
    except CallError as error:
        if error.outcome == "cancelled":
            return None
        raise
    finally:
        _idle.append(child)
