"""How much memory may still be used, and which errors mean that it has run out."""

import errno
import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

COMPILER_BYTES = 700 * 2**20  # what a child process takes while it compiles the largest kernel


class _CgroupFiles(NamedTuple):
    """Where one version of Linux's control groups keeps a container's limit and use."""

    folder: str
    limit: str
    use: str
    prefix: str  # of the keys in memory.stat that count inner groups too


_CGROUP_1 = _CgroupFiles("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_CGROUP_2 = _CgroupFiles("", "memory.max", "memory.current", "")
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# What C++, Python's threads, the dynamic loader and the C library say when an allocation fails.
_OUT_OF_MEMORY_TEXTS = (
    "bad_alloc",
    "can't start new thread",
    "failed to map segment",
    "cannot map zero-fill pages",
    "cannot allocate memory",
    "out of memory",
    "resource temporarily unavailable",
)


def usable_memory() -> int:
    """The bytes that this process may still allocate.

    It is the least of the machine's free memory, what `ulimit -v` and `ulimit -d` leave, and what a
    container's limit leaves. A container's limit kills without warning, so ask before a large allocation,
    and take only a share: other threads allocate too.
    """
    return max(0, int(min(real_memory_left(), address_space_left())))


def real_memory_left() -> float:
    """The bytes that the machine and a container's limit leave. A process that takes more is killed."""
    return float(min(psutil.virtual_memory().available, *_left_in_cgroups()))


def address_space_left() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` leave, which count untouched memory too. May be infinite."""
    if sys.platform == "win32":
        return math.inf
    import resource

    used, left = psutil.Process().memory_info(), math.inf
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            left = min(left, limit - taken)
    return left


def _left_in_cgroups() -> Iterator[float]:
    """What each control group around this process leaves. An outer group's limit binds the inner ones."""
    yield math.inf
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _CGROUP_1 if controllers else _CGROUP_2
        group = PurePosixPath(name.lstrip("/"))
        for each in (group, *group.parents):
            with suppress(OSError, ValueError):  # the group is hidden from here, or its limit is "max"
                yield _left_in(_CGROUP_ROOT / files.folder / each, files)


def _left_in(folder: Path, files: _CgroupFiles) -> int:
    limit = int((folder / files.limit).read_text())
    use = int((folder / files.use).read_text())
    statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    # The kernel gives up cached files before it kills.
    cache = sum(int(statistics.get(files.prefix + key, 0)) for key in ("active_file", "inactive_file"))
    return limit - use + cache


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether `error`, or one that led to it, came from a failed allocation.

    Besides `MemoryError`, that is how a thread fails to start and a shared library fails to load.
    """
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        is_native = isinstance(error, RuntimeError | ImportError | OSError | SystemError)
        if is_native and any(text in str(error).lower() for text in _OUT_OF_MEMORY_TEXTS):
            return True
        error = error.__cause__ or error.__context__
    return False
