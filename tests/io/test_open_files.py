"""Open files in place of paths, compressed solutions, and solutions that an editor saved again."""

import gzip
import io
import json
import tempfile
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from model_files import assert_same

import pipm
from pipm.io.entries import summed

PROBLEM = pipm.Problem(
    [1, 2], A=[[1, 1]], row_lower=3, row_names=["Zoë"], column_names=["café", "thé"]
)
OPENERS = {
    "bytes": io.BytesIO,
    "text": io.StringIO,
    "raw": partial(tempfile.TemporaryFile, buffering=0),
    "wrapped text": partial(tempfile.NamedTemporaryFile, "w+", encoding="utf-16"),
}


class Trickle(io.RawIOBase):
    """Passes three bytes a call, as a pipe may."""

    def __init__(self, content=b""):
        self.held = io.BytesIO(content)

    def read(self, size):
        return self.held.read(min(size, 3))

    def write(self, data):
        return self.held.write(data[:3])


@pytest.fixture(scope="module")
def result():
    return pipm.solve(PROBLEM, crossover=True)


@pytest.mark.parametrize("kind", OPENERS)
def test_models_and_solutions_go_through_open_files(kind, result):
    with OPENERS[kind]() as model, OPENERS[kind]() as solution:
        pipm.write(PROBLEM, model)
        pipm.write_solution(solution, PROBLEM, result)
        model.seek(0)
        solution.seek(0)
        assert_same(pipm.read(model), PROBLEM)
        assert pipm.read_solution(solution, PROBLEM).x.tolist() == [3, 0]
        assert not model.closed and not solution.closed


def test_short_reads_and_writes():
    pipm.write(PROBLEM, sink := Trickle())
    assert_same(pipm.read(Trickle(gzip.compress(sink.held.getvalue()))), PROBLEM)


def test_the_name_tells_the_format_and_nothing_is_compressed_twice(tmp_path, result):
    with gzip.open(tmp_path / "a.cbf.gz", "wb") as file:
        pipm.write(PROBLEM, file)
    assert gzip.decompress((tmp_path / "a.cbf.gz").read_bytes()).startswith(b"VER")
    with open(tmp_path / "a.csv", "w", encoding="utf-8") as file:
        pipm.write_solution(file, PROBLEM, result)
    assert (tmp_path / "a.csv").read_bytes().startswith(b"kind,")
    pipm.write_basis(basis := io.StringIO(), PROBLEM, result)
    assert " XL café" in basis.getvalue()


def test_files_in_the_wrong_mode_are_refused(tmp_path):
    pipm.write(PROBLEM, path := tmp_path / "a.mps.gz")
    with open(path, encoding="utf-8") as file:
        with pytest.raises(pipm.InputError, match=r"a\.mps\.gz: .*binary mode"):
            pipm.read(file)
        with pytest.raises(pipm.InputError, match="not open for writing"):
            pipm.write(PROBLEM, file)
    with pytest.raises(pipm.InputError, match="not open for reading"):
        pipm.read(file)
    with open(path, "w", encoding="ascii") as file, pytest.raises(pipm.InputError, match="binary"):
        pipm.write(PROBLEM, file)
    with pytest.raises(pipm.InputError, match="file name or an open file, not int"):
        pipm.read_solution(3)


@pytest.mark.parametrize(
    ("suffix", "magic"), [("gz", b"\x1f\x8b"), ("bz2", b"BZh"), ("xz", b"\xfd7z")]
)
def test_solutions_are_compressed_by_their_suffix(tmp_path, result, suffix, magic):
    pipm.write_solution(path := tmp_path / f"a.json.{suffix}", PROBLEM, result)
    assert path.read_bytes().startswith(magic)
    assert pipm.read_solution(path).objective == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_solution_that_an_editor_saved_again(tmp_path, result, encoding):
    pipm.write_solution(path := tmp_path / "a.json", PROBLEM, result)
    text = json.dumps(json.loads(path.read_text()), indent=2, ensure_ascii=False)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert pipm.read_solution(path, PROBLEM).x.tolist() == [3, 0]


@pytest.mark.parametrize("count", [0, 1, 3, 50])
@pytest.mark.parametrize("sorted_axes", [(), (0,), (1,), (0, 1)])
def test_entries_in_any_order_are_summed(count, sorted_axes):
    random = np.random.default_rng(count)
    places = random.integers(0, 6, (2, count), dtype=np.int32)
    for axis in sorted_axes:
        places = places[:, places[axis].argsort(kind="stable")]
    (rows, columns), values = places.copy(), random.integers(1, 9, count).astype(float)
    ours = summed(rows, columns, values, (7, 8))
    theirs = sp.csc_array((values, (rows, columns)), (7, 8))
    for part in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part))
