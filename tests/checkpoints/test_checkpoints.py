import errno
import json
import os
import pickle
import signal
import zlib
from pathlib import Path

import numpy as np
import pytest
from generators import known_optimum
from hypothesis import given, settings
from hypothesis import strategies as st

import pipm
from pipm.cli.program import main

DATA = Path(__file__).parents[1] / "data"
KNOWN = known_optimum(1, 40, 70)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "checkpoint"
    pipm.solve(KNOWN.problem, checkpoint=path, max_iterations=3)
    return path


def header_of(path):
    return json.loads(path.read_bytes().split(b"\n")[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("curvature", [None, "diagonal", "coupled"])
@pytest.mark.parametrize("stop", [0, 2, 5])
def test_a_resumed_solve_repeats_the_rest_of_an_unbroken_one(path, curvature, stop):
    problem = known_optimum(2, 40, 70, curvature, maximize=curvature == "diagonal").problem
    unbroken = pipm.solve(problem)
    pipm.solve(problem, checkpoint=path, max_iterations=stop)
    rest = pipm.solve(problem, resume=path, checkpoint=path)
    assert rest.status == "optimal" and pipm.verify(problem, rest)
    assert header_of(path)["iterations"] == stop + rest.iterations == unbroken.iterations
    assert rest.history[1].mu == pytest.approx(unbroken.history[stop + 1].mu, rel=1e-6)
    assert pipm.solve(problem, resume=path).iterations == 0


@pytest.mark.parametrize("method", ["sparsified", "basis", "augmentation"])
def test_another_method_takes_over(sound, method):
    rest = pipm.solve(KNOWN.problem, method, resume=sound)
    assert rest.objective == pytest.approx(KNOWN.objective, rel=1e-7)
    assert 3 + rest.iterations <= pipm.solve(KNOWN.problem, method).iterations + 3


def test_another_presolve_gives_a_warm_start_and_says_so(path):
    cold = pipm.solve(KNOWN.problem, checkpoint=path, tol=1e-5)
    with pytest.warns(RuntimeWarning, match="only a warm start"):
        warm = pipm.solve(KNOWN.problem, resume=path, presolve=False)
    assert warm.objective == pytest.approx(KNOWN.objective, rel=1e-7)
    assert warm.iterations < cold.iterations


def test_the_interval_sets_when_it_is_written(path):
    for interval, expected in ((0, [False, True, True]), (1000, [False] * 3)):
        seen = []
        options = {"checkpoint_interval": interval, "max_iterations": 2}
        pipm.solve(
            KNOWN.problem,
            checkpoint=path,
            callback=lambda _, s=seen: s.append(path.exists()),
            **options,
        )
        assert seen == expected and header_of(path)["iterations"] == 2
        path.unlink()


def test_sigterm_leaves_a_last_checkpoint(path):
    def terminate(iteration):
        if iteration.number == 2:
            os.kill(os.getpid(), signal.SIGTERM)

    assert pipm.solve(KNOWN.problem, checkpoint=path, callback=terminate).status == "interrupted"
    assert header_of(path)["iterations"] == 2
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_full_disk_warns_and_leaves_the_previous_file(path, monkeypatch):
    pipm.solve(KNOWN.problem, checkpoint=path, max_iterations=1)
    before = path.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left.*goes on") as warned:
        assert pipm.solve(KNOWN.problem, checkpoint=path, checkpoint_interval=0).status == "optimal"
    assert (
        len(warned) == 1 and path.read_bytes() == before and os.listdir(path.parent) == [path.name]
    )


def with_header(data, **changes):
    _, text, rest = data.split(b"\n", 2)
    text = json.dumps(json.loads(text) | changes).encode()
    return b"pipm-checkpoint 1 %08x\n%s\n%s" % (zlib.crc32(text), text, rest)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:8], "cut short"),
        (lambda data: data[:200], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data + b"x", "damaged"),
        (lambda data: data[:-3] + b"xyz", "checksum"),
        (lambda data: data.replace(b'"iterations": 3', b'"iterations": 4'), "header"),
        (lambda data: data.replace(b"checkpoint 1", b"checkpoint 2"), "version 2.*later pipm"),
        (lambda data: pickle.dumps(KNOWN.problem), "not a checkpoint"),
        (lambda data: with_header(data, scalars={"mu": "1"}), "header"),
        (lambda data: with_header(data, groups=[]), "header"),
        (lambda data: with_header(data, model="0"), "another model"),
    ],
)
def test_refusals_name_the_cause(sound, path, change, message):
    path.write_bytes(change(sound.read_bytes()))
    with pytest.raises(pipm.InputError, match=f"cannot resume from .*run.checkpoint.*{message}"):
        pipm.solve(KNOWN.problem, resume=path)


@settings(max_examples=60)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_no_changed_byte_changes_the_answer(sound, place, flip):
    data, damaged = bytearray(sound.read_bytes()), sound.with_name("damaged")
    data[int(place**3 * len(data))] ^= flip
    damaged.write_bytes(data)
    try:
        result = pipm.solve(KNOWN.problem, resume=damaged)
    except pipm.InputError as error:
        assert str(error).startswith("cannot resume")
    else:  # in a part that this resume has no use for
        assert np.array_equal(result.x, pipm.solve(KNOWN.problem, resume=sound).x)


def test_the_least_change_makes_another_model(sound):
    solver = pipm.Solver(KNOWN.problem, resume=sound)
    solver.update(c=np.nextafter(KNOWN.problem.c, np.inf))
    with pytest.raises(pipm.InputError, match="another model"):
        solver.solve()


@pytest.mark.parametrize(
    "options",
    [
        {"checkpoint": 3},
        {"resume": ""},
        {"checkpoint_interval": -1},
        {"resume": DATA},
        {"resume": DATA / "none"},
    ],
)
def test_bad_options(options):
    with pytest.raises(pipm.InputError, match=r"checkpoint|resume"):
        pipm.solve(KNOWN.problem, **options)


def test_command_line(tmp_path, path, capsys):
    pipm.write(KNOWN.problem, model := str(tmp_path / "model.mps"))
    assert main([model, "--checkpoint", str(path), "--max-iterations", "4"]) == 5
    assert main([model, "--resume", str(path)]) == 0
    assert "after 4 iterations" in capsys.readouterr().out
    assert main([model, "--checkpoint", model]) == main([model, "--resume", model]) == 2


@pytest.mark.filterwarnings("ignore:.*only a warm start")
def test_version_1_opens():
    problem = pipm.read(DATA / "200399e" / "model.mps")
    result = pipm.solve(problem, resume=DATA / "version-1.checkpoint", presolve=False)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(pipm.solve(problem).objective, rel=1e-7)
