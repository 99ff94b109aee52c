"""The memory and the cores that control groups and ulimit leave."""

import math
import os
import resource

import pytest

from pipm.runtime import cgroups, memory, threads

GB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def build(membership, mounts, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        lines = [
            f"30 20 0:26 {root} {tmp_path / point} rw - {rest}" for root, point, rest in mounts
        ]
        for constant, text in (("MEMBERSHIP", membership), ("MOUNTS", "\n".join(lines))):
            (tmp_path / constant).write_text(text)
            monkeypatch.setattr(cgroups, constant, tmp_path / constant)

    return build


def test_version_2_with_the_limits_on_a_parent(machine):
    files = {"fs/job/step/memory.max": "max", "fs/job/step/cpu.max": "max 100000"}
    files |= {"fs/job/memory.max": 8 * GB, "fs/job/memory.current": 3 * GB}
    files |= {
        "fs/job/memory.stat": f"anon 1\ninactive_file {GB}",
        "fs/job/cpu.max": "250000 100000",
    }
    machine("0::/job/step", [("/", "fs", "cgroup2 cgroup2 rw")], files)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (6 * GB, 2.5)


@pytest.mark.parametrize(("root", "folder"), [("/", "slurm/"), ("/slurm/step", "")])
def test_version_1_on_a_host_and_in_a_container(machine, root, folder):
    files = {f"m/{folder}memory.limit_in_bytes": 4 * GB, f"m/{folder}memory.usage_in_bytes": GB}
    files |= {f"c/{folder}cpu.cfs_quota_us": 50000, f"c/{folder}cpu.cfs_period_us": 100000}
    mounts = [(root, "m", "cgroup cgroup rw,memory"), (root, "c", "cgroup cgroup rw,cpu,cpuacct")]
    machine("5:memory:/slurm/step\n4:cpu,cpuacct:/slurm/step\n3:cpuset:/other", mounts, files)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (3 * GB, 0.5)


def test_no_limits(machine):
    files = {"c/cpu.cfs_quota_us": -1, "c/cpu.cfs_period_us": 100000}
    machine("4:cpu:/", [("/", "c", "cgroup cgroup rw,cpu")], files)
    assert cgroups.memory_left() == cgroups.cpu_quota() == math.inf


def test_a_quota_is_shared_by_the_neighbours(monkeypatch):
    monkeypatch.setattr(threads, "affinity", lambda: set(range(64)))
    monkeypatch.setattr(threads, "_quota", lambda: 8.0)
    assert [threads.available_cores(k, k) for k in (1, 4, 16)] == [8, 2, 1]


def test_ulimit_holds_for_each_process(monkeypatch):
    monkeypatch.setattr(memory, "memory_left", lambda: math.inf)
    monkeypatch.setattr(memory, "_kilobytes", lambda path, key: GB if key == "VmSize:" else 64 * GB)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (3 * GB, 3 * GB))
    assert memory.free_memory(1) == memory.free_memory(8) == memory.MEMORY_FRACTION * 2 * GB
    assert memory.free_memory(64) == memory.MEMORY_FRACTION * GB


@pytest.fixture
def without_proc(tmp_path, monkeypatch):
    """A machine of 64 GB, on which this process has used 1."""
    for owner, name in ((memory, "PROC"), (cgroups, "MEMBERSHIP"), (cgroups, "MOUNTS")):
        monkeypatch.setattr(owner, name, tmp_path / "absent")
    monkeypatch.setattr(cgroups, "USUAL_MOUNT", tmp_path)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 2**24, "SC_PAGE_SIZE": 4096}.get)
    monkeypatch.setattr(memory, "_peak_use", lambda: GB)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)


def test_without_proc_the_size_of_the_machine_is_the_limit(without_proc):
    assert memory.free_memory() == memory.MEMORY_FRACTION * 63 * GB
    assert memory.free_memory(8) == memory.MEMORY_FRACTION * 7 * GB


def test_without_proc_a_container_and_ulimit_still_count(without_proc, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(str(8 * GB))
    assert memory.free_memory() == memory.MEMORY_FRACTION * 8 * GB
    monkeypatch.setattr(resource, "getrlimit", lambda _: (3 * GB, 3 * GB))
    assert memory.free_memory() == memory.MEMORY_FRACTION * 2 * GB


def test_this_machine_has_a_limit_without_proc(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "PROC", tmp_path)
    assert memory.ALWAYS_FITS < memory.free_memory() < math.inf
