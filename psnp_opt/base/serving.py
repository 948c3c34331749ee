"""Inside a child process: make the calls that arrive on standard input. See `processes.py`."""

import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Literal, TypeAlias

from .errors import InputError

# A call ends in a value or an error. The parent adds "gone" when the pipe closes.
Message: TypeAlias = Literal["value", "error", "pause", "resume", "retire", "gone"]

_LONGEST_ERROR = 2000  # characters; an exception may quote a whole model

_answers: IO[bytes] | None = None  # the pipe to the parent, if this is a child
_sending = threading.Lock()
_reasons_to_retire: list[Callable[[], bool]] = []


def is_child() -> bool:
    return _answers is not None


def pause_timeout() -> None:
    """From now until `resume_timeout`, time does not count against the call's timeout."""
    _send("pause")


def resume_timeout() -> None:
    _send("resume")


def retire_when(is_spent: Callable[[], bool]) -> None:
    """After each call, ask `is_spent`. If it says so, the parent takes the answer and ends this process."""
    _reasons_to_retire.append(is_spent)


def serve() -> None:
    """Answer each `(function, arguments)` until the input ends."""
    global _answers
    # A batch system signals every process of a job. The parent answers that, so no call counts as crashed.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    requests_in, _answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a function prints must not be taken for an answer
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests_in, requests), daemon=True).start()
    while True:
        answer = _answer(requests.get())
        sys.stdout.flush()
        if any(is_spent() for is_spent in _reasons_to_retire):
            _send("retire")
        _write(answer)


def _listen(source: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    """In a thread of its own, so that the end of the input is noticed in the middle of a call too."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(source))
    os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        if isinstance(function, str):
            function = pkgutil.resolve_name(function)
        return pickle.dumps(("value", function(*arguments)))
    except BaseException as error:
        return pickle.dumps(("error", _error_text(error)))


def _error_text(error: BaseException) -> str:
    text = str(error)
    if not isinstance(error, InputError):
        last = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__}: {text} ({os.path.basename(last.filename)}, line {last.lineno})"
    return text.encode(errors="backslashreplace").decode()[:_LONGEST_ERROR]


def _send(kind: Message) -> None:
    _write(pickle.dumps((kind, None)))


def _write(message: bytes) -> None:
    if _answers is not None:
        with _sending:
            _answers.write(message)
            _answers.flush()
