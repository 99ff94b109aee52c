"""An answer outlives its file: on full disks, and with the mounts of a container."""

import errno
import gzip
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import pipm
from pipm import cli

MODEL = str(Path(__file__).parents[2] / "examples" / "blend.mps")
PIPM = shlex.join([sys.executable, "-m", "pipm", MODEL, "--quiet"])
OPTIMUM = pytest.approx(21800)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    for name in ("work", "home", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


def fill_disk(monkeypatch, writes):
    """For so many writes."""
    sync, left = os.fsync, iter(range(writes))

    def full(descriptor):
        if next(left, None) is not None:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full)


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize(("writes", "folder"), [(1, "work"), (2, "home"), (3, "temporary")])
def test_the_solution_goes_to_the_first_folder_with_room(
    tmp_path, monkeypatch, capsys, writes, folder
):
    fill_disk(monkeypatch, writes)
    assert cli.main([MODEL, "-q", "-o", "out.json.gz"]) == 2
    [saved], [line] = files(tmp_path), capsys.readouterr().err.splitlines()
    assert saved.parent.name == folder and "cannot write out.json.gz: No space left" in line
    assert line.endswith(f"{saved.name} instead")
    assert json.loads(gzip.decompress(saved.read_bytes()))["objective"] == OPTIMUM


def test_with_no_room_anywhere_it_goes_to_standard_output(tmp_path, monkeypatch, capfd):
    fill_disk(monkeypatch, 4)
    assert cli.main([MODEL, "-q", "-o", "out.json"]) == 2
    output, errors = capfd.readouterr()
    assert json.loads(output)["objective"] == OPTIMUM and "standard output instead" in errors
    assert not files(tmp_path)


def test_standard_output_never_gets_two_files(monkeypatch, capfd):
    fill_disk(monkeypatch, 4)
    assert cli.main([MODEL, "-q", "-o", "out.csv", "-o", "-"]) == 2
    assert json.loads(capfd.readouterr().out)["objective"] == OPTIMUM


def test_a_basis_and_a_conflict_are_saved_too(tmp_path, monkeypatch):
    fill_disk(monkeypatch, 1)
    assert cli.main([MODEL, "-q", "--basis", "out.bas"]) == 2
    assert next(Path().glob("pipm-saved-*.bas")).read_text().endswith("ENDATA\n")
    Path("bad.lp").write_text("minimize\n x\nsubject to\n low: x + y <= -1\nend")
    fill_disk(monkeypatch, 1)
    assert cli.main(["bad.lp", "-q", "--conflict", "out.mps"]) == 2
    assert pipm.read(next(Path().glob("pipm-saved-*.mps"))).row_names == ("low",)


def with_own_mounts(script):
    """Runs it where its mounts are seen by no other process, and end with it."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    probe = [*command, "mount -t tmpfs none ."]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    return subprocess.run([*command, script], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("access", ["rw", "ro"])
def test_files_that_are_mounted_into_a_folder(access):
    done = with_own_mounts(f"""
        mkdir box
        touch out.json run box/out.json box/run
        mount --bind box box
        mount --bind out.json box/out.json
        mount --bind run box/run
        mount -o remount,bind,{access} box
        {PIPM} -o box/out.json --checkpoint box/run --checkpoint-interval 0
    """)
    assert (done.returncode, done.stderr) == (0, "")
    assert pipm.read_solution("out.json").objective == OPTIMUM
    assert pipm.solve(pipm.read(MODEL), resume="run").objective == OPTIMUM
    assert sorted(os.listdir("box")) == ["out.json", "run"]


@pytest.mark.parametrize("output", ["disk/out.json", "mounted.json"])
def test_a_disk_that_is_really_full(output):
    done = with_own_mounts(f"""
        mkdir disk
        mount -t tmpfs -o size=16k none disk
        touch disk/out.json mounted.json
        mount --bind disk/out.json mounted.json
        cat /dev/zero >disk/filling 2>/dev/null || true
        {PIPM} -o {output}
    """)
    assert done.returncode == 2 and "No space left on device; saved as" in done.stderr
    assert pipm.read_solution(next(Path().glob("pipm-saved-*.json"))).objective == OPTIMUM
