"""Inside the child process of java.py: start Java, and answer a request."""

from collections.abc import Callable
from typing import Any

import jpype
import mpxj  # noqa: F401  (importing it sets the class path)

from psnp_opt.base.errors import InputError

from .java import INSTALL_JAVA
from .mpxj_read import read
from .mpxj_write import convert, write

_REQUESTS: dict[str, Callable[..., object]] = {"read": read, "write": write, "convert": convert}
_OPTIONS = (
    "-XX:TieredStopAtLevel=1",  # the requests are short, so starting quickly matters most
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-Djava.awt.headless=true",
    "-Duser.language=en",
    "-Duser.timezone=UTC",
)


def _start() -> None:
    try:
        if not jpype.isJVMStarted():
            jpype.startJVM(*_OPTIONS, convertStrings=True)
    except Exception:
        cause = f"planners' files need Java 11 or later; install it with: {INSTALL_JAVA}"
        raise InputError(f"{cause} (or set JAVA_HOME to where it is)") from None


def answer(task: str, arguments: tuple[Any, ...]) -> object:
    """The value, or the `InputError` for the parent to raise."""
    try:
        _start()
        if task == "start":
            return None
        return _REQUESTS[task](*arguments)
    except InputError as error:
        return error
    except Exception as error:
        return InputError(_cause(task, error))


def _cause(task: str, error: Any) -> str:
    """One line in place of a stack trace."""
    while isinstance(error, jpype.JException) and error.getCause() is not None:
        error = error.getCause()
    text = str(error.getMessage() or "") if isinstance(error, jpype.JException) else str(error)
    if "OutOfMemory" in type(error).__name__:
        return "the file is too large for Java's memory; split the project"
    if "password" in text.lower():
        return "the file is protected by a password; save a copy without one, or save it as XML"
    detail = text.strip().partition("\n")[0][:200]
    detail = f" ({detail})" if detail and not any(each in detail for each in ("java.", "org.")) else ""
    if task != "read":
        return f"MPXJ cannot write this plan{detail}"
    return f"the file is damaged, or of a version that MPXJ cannot read{detail}; save or export it again"
