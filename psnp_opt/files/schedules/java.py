"""MPXJ in a process of its own.

A Java virtual machine takes over signals, prints to the standard streams, cannot be forked and cannot be
interrupted in a call. So it runs in a child, which starts at the first request and ends with this process.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from psnp_opt.base.errors import InputError

from .model import Format, PlannerProject

INSTALL_MPXJ = 'pip install "psnp-opt[planners]"'
INSTALL_JAVA = {
    "darwin": "brew install --cask temurin",
    "win32": "winget install EclipseAdoptium.Temurin.21.JRE",
}.get(sys.platform, "sudo apt-get install default-jre-headless")

_lock = threading.Lock()
_children: dict[int, "subprocess.Popen[bytes]"] = {}  # by the parent's id, so that a fork starts its own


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


def _call(task: str, *arguments: object) -> Any:
    if not (find_spec("mpxj") and find_spec("jpype")):
        raise InputError(f"planners' files need MPXJ; install it with: {INSTALL_MPXJ}")
    with _lock:
        child = _child()
        assert child.stdin and child.stdout
        try:
            pickle.dump((task, arguments), child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            stop()
            raise InputError(
                "Java stopped without an answer: the file is damaged or too large, or Java cannot run here"
            ) from None
        except BaseException:  # Ctrl-C
            stop()
            raise
    if isinstance(answer, InputError):
        raise answer
    return answer


@atexit.register
def stop() -> None:
    """End the child, if there is one."""
    if child := _children.pop(os.getpid(), None):
        with suppress(OSError), child:  # leaving it closes the pipes and waits
            child.kill()


def _child() -> "subprocess.Popen[bytes]":
    child = _children.get(os.getpid())
    if child is None or child.poll() is not None:
        stop()
        child = _children[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.mpxj_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C during a solve must leave it able to write the plan
        )
    return child
