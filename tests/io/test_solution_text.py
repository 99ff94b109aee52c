"""The compiled conversions of numbers and names, against Python's own."""

import csv
import io
import json
import math
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest

import pipm
from pipm.kernels.parsers.printing import json_numbers

LETTERS = list("ab%\\\"',=+-@ \t\n\r\b\f\0\x1f\x7f\x80\xa0é\u07ff\u0800€\u2003\ud800\udfff\uffff😀")


def doubles(kind, count=20_000):
    random = np.random.default_rng(7)
    if kind == "bits":
        values = random.integers(0, 2**64, count, np.uint64).view(float)
    elif kind == "subnormal":
        values = (random.integers(1, 2**52, count) >> random.integers(0, 52, count)).view(float)
    elif kind == "short":
        digits = random.integers(0, 10 ** random.integers(1, 18, count)).tolist()
        powers = random.integers(-25, 25, count).tolist()
        values = np.array([float(f"{d}e{e}") for d, e in zip(digits, powers, strict=True)])
    elif kind == "ties":  # few bits after the point, so that two decimals can be equally near
        values = random.integers(2**52, 2**53, count) * 2.0 ** random.integers(-6, 12, count)
    else:
        edges = np.r_[
            np.ldexp(1.0, range(-1074, 1024)), [float(f"1e{e}") for e in range(-323, 309)]
        ]
        values = np.r_[0.0, edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)]
        values = np.r_[values, -values, np.finfo(float).max]
    return values[np.isfinite(values)]


KINDS = ["bits", "subnormal", "short", "ties", "edges"]


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_are_written_as_repr_does(kind):
    values = doubles(kind)
    assert json_numbers(values).decode().split(", ") == list(map(repr, values.tolist()))


def test_numbers_that_json_lacks_are_null():
    assert json_numbers(np.array([np.nan, np.inf, -np.inf, -0.0])) == b"null, null, null, -0.0"


def read_numbers(texts):
    lines = "".join(f" x{j} cost {text}\n" for j, text in enumerate(texts))
    return pipm.read(io.StringIO(f"ROWS\n N cost\nCOLUMNS\n{lines}ENDATA\n")).c.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_are_read_as_float_does(kind):
    values = [v for v in doubles(kind, 5000).tolist() if abs(v) < 1e308]
    halfway = [(Decimal(v) + Decimal(math.nextafter(v, math.inf))) / 2 for v in values]
    texts = [*map(repr, values), *(f"{v:.{k}e}" for v in halfway for k in (16, 18, 19))]
    assert read_numbers(texts) == list(map(float, texts))


def random_names(count, seed):
    random = np.random.default_rng(seed)
    picks = (random.integers(len(LETTERS), size=random.integers(1, 6)) for _ in range(count))
    return list(dict.fromkeys("".join(LETTERS[k] for k in pick) for pick in picks))


def some_result(problem):
    random, m, n = np.random.default_rng(0), len(problem.row_lower), len(problem.c)
    x, y, z = random.normal(size=2 * n)[::2], random.normal(size=m), random.normal(size=n)
    basis = pipm.SimplexBasis(*(random.integers(-1, 3, k, np.int8) for k in (n, m)))
    status = pipm.Status.OPTIMAL
    return pipm.Result(status=status, message="", objective=1.5, x=x, y=y, z=z, basis=basis)


@pytest.fixture(params=["listed", "from a file", "escaped in a file", "absent"])
def named(request, tmp_path, monkeypatch):
    """A problem and its column names."""
    monkeypatch.setattr("pipm.io.pieces.PIECE_ENTRIES", 7)
    names = random_names(300, 1)
    if request.param == "from a file":
        names = [f'{letter}%41\\n"{j},' for j, letter in enumerate("aé€😀=" * 6)]
    if request.param == "absent":
        return pipm.Problem(np.ones(120)), [f"x{j}" for j in range(120)]
    if request.param == "escaped in a file":
        names = [name for name in names if not {"\ud800"} <= set(name)]
    problem = pipm.Problem(np.ones(len(names)), column_names=names)
    if request.param == "from a file":
        lines = "".join(f" {name} cost 1\n" for name in names)
        problem = pipm.read(io.StringIO(f"ROWS\n N cost\nCOLUMNS\n{lines}ENDATA\n"))
    elif request.param == "escaped in a file":
        pipm.write(problem, tmp_path / "model.mps")
        problem = pipm.read(tmp_path / "model.mps")
    return problem, names


def test_json_is_what_the_standard_library_writes(named):
    (problem, names), file = named, io.BytesIO()
    pipm.write_solution(file, problem, result := some_result(problem))
    basis = {"columns": result.basis.columns.tolist(), "rows": []}
    for key, value in {"column_names": names, "x": result.x.tolist(), "basis": basis}.items():
        assert f'\n"{key}": {json.dumps(value)}'.encode() in file.getvalue()
    assert json.loads(file.getvalue())["row_names"] == []


def test_csv_is_what_the_standard_library_writes(named, tmp_path):
    (problem, names), text = named, io.StringIO(newline="")
    pipm.write_solution(tmp_path / "a.csv", problem, result := some_result(problem))
    words = {0: "basic", -1: "lower", 1: "upper", 2: "free"}
    for name, x, z, code in zip(names, result.x, result.z, result.basis.columns, strict=True):
        marked = "'" * (name[0].isspace() or name[0] in "=+-@'") + name
        csv.writer(text).writerow(["column", marked, x, z, 0.0, None, None, words[code]])
    content = (tmp_path / "a.csv").read_bytes()
    assert content.endswith(text.getvalue().encode(errors="backslashreplace"))
    assert content.startswith(b"kind," if text.getvalue().isascii() else b"\xef\xbb\xbfkind,")


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_writing_takes_less_memory_than_one_vector(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("pipm.io.pieces.PIECE_ENTRIES", 500)
    lines = "".join(f" column{j} cost 1\n" for j in range(100_000))
    problem = pipm.read(io.StringIO(f"ROWS\n N cost\nCOLUMNS\n{lines}ENDATA\n"))
    result, write = some_result(problem), pipm.write_solution
    result.x = result.x.copy()
    tracemalloc.start()
    try:
        write(tmp_path / f"a.{suffix}", problem, result)
        assert tracemalloc.get_traced_memory()[1] < result.x.nbytes
    finally:
        tracemalloc.stop()
