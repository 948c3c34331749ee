import errno
import subprocess
import sys

import pytest

from psnp_opt import InputError
from psnp_opt.base import memory

MB = 2**20


def write_group(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / f"memory.{name}").write_text(f"{text}\n")


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    return tmp_path


def test_an_outer_groups_limit_binds_and_its_file_cache_is_free(cgroups):
    (cgroups / "own").write_text("0::/pod/job\n")
    write_group(cgroups / "pod/job", max="max", current=10 * MB, stat="inactive_file 0")
    write_group(cgroups / "pod", max=100 * MB, current=70 * MB, stat=f"anon 1\ninactive_file {20 * MB}")
    assert memory.usable_memory() == 50 * MB


def test_a_container_that_sees_its_group_as_the_root_has_its_limit(cgroups):
    """With the first version of control groups, the group's name is the host's, and has no folder."""
    (cgroups / "own").write_text("5:cpu:/docker/1\n4:memory:/docker/1\n")
    write_group(cgroups / "memory", limit_in_bytes=64 * MB, usage_in_bytes=4 * MB, stat="cache 0")
    assert memory.usable_memory() == 60 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_under_a_ulimit_just_the_usable_memory_can_be_allocated(limit):
    script = f"""
import resource
from psnp_opt.base.memory import usable_memory
resource.setrlimit(resource.{limit}, (200 * 2**20, 200 * 2**20))
bytes(int(0.9 * usable_memory()))
try:
    bytes(int(1.1 * usable_memory()))
except MemoryError:
    print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "refused\n"


def test_a_failed_allocation_is_known_in_each_of_its_guises():
    wrapped = ImportError("llvmlite cannot be loaded")
    wrapped.__cause__ = OSError("libllvmlite.so: failed to map segment from shared object")
    guises = [MemoryError(), RuntimeError("can't start new thread"), OSError(errno.ENOMEM, ""), wrapped]
    assert all(map(memory.is_out_of_memory, guises))
    assert not any(map(memory.is_out_of_memory, [RuntimeError("no proof"), InputError("out of memory")]))
