"""Warnings about input, which can also be collected, so that a report can list them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import InputWarning

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn_of_input(message: str) -> None:
    """Give an `InputWarning`, and add it to each list that `collected_warnings` has open."""
    for messages in _collectors.get():
        messages.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that receives this thread's input warnings during the block, even if they are filtered out."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)
