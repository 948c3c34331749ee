"""SIGTERM and SIGHUP end a command as Ctrl-C does, so that a time limit of a cluster loses no result."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

received: list[int] = []  # those of `_ENDING` that have come during this command


def _interrupt(number: int, _: object) -> None:
    received.append(number)
    if len(received) == 1:  # a scheduler may signal each process of a job, and then the whole group
        raise KeyboardInterrupt


@contextmanager
def _handling(numbers: list[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {
        n: signal.signal(n, handler) for n in numbers if in_main and signal.getsignal(n) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old or signal.SIG_DFL)


@contextmanager
def as_interrupts() -> Iterator[None]:
    """Within the block, the first SIGTERM or SIGHUP raises `KeyboardInterrupt`."""
    received.clear()
    with _handling(_ENDING, _interrupt):
        yield


@contextmanager
def postponed() -> Iterator[None]:
    """Let the block finish whatever comes, as the saving of a result must."""
    with (
        _handling([signal.SIGINT], lambda *_: None),
        _handling(_ENDING, lambda number, _: received.append(number)),
    ):
        yield
