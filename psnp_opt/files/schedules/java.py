"""MPXJ in a process of its own.

A Java virtual machine takes over signals, prints to the standard streams, cannot be forked and cannot be
interrupted in a call. So it runs in a child, which starts at the first request and ends with this process.
"""

import sys
import threading
from importlib.util import find_spec
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.base.processes import CallError, Child

from .model import Format, PlannerProject

INSTALL_MPXJ = 'pip install "psnp-opt[planners]"'
INSTALL_JAVA = {
    "darwin": "brew install --cask temurin",
    "win32": "winget install EclipseAdoptium.Temurin.21.JRE",
}.get(sys.platform, "sudo apt-get install default-jre-headless")

_TIMEOUT = 300  # seconds for one request; a damaged file can send a reader into a loop

_lock = threading.Lock()
_child = Child(silent=True)


def start() -> None:
    """Start Java. Like the other requests, this raises `InputError` with the cause if it fails."""
    _call("start")


def read(
    content: bytes, kind: Format, wanted: str | None, stated: tuple[int, int] = (0, 0)
) -> PlannerProject:
    """The project `wanted`, or the only one. Fewer tasks or links than `stated` give a warning."""
    project: PlannerProject = _call("read", content, kind, wanted, stated)
    return project


def write(project: PlannerProject) -> bytes:
    """The project as MS Project XML."""
    return bytes(_call("write", project))


def convert(content: bytes) -> bytes:
    """An .mpp file as MS Project XML."""
    return bytes(_call("convert", content))


def _call(task: str, *arguments: object) -> Any:
    if not (find_spec("mpxj") and find_spec("jpype")):
        raise InputError(f"planners' files need MPXJ; install it with: {INSTALL_MPXJ}")
    try:
        with _lock:
            answer = _child.call(f"{__package__}.mpxj_process:answer", task, arguments, timeout=_TIMEOUT)
    except CallError:
        raise InputError(
            "Java stopped without an answer: the file is damaged or too large, or Java cannot run here"
        ) from None
    if isinstance(answer, InputError):
        raise answer
    return answer


def stop() -> None:
    """End the child, if there is one."""
    _child.stop()
