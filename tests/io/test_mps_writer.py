import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from model_files import assert_reads_as, assert_same, bakery, inf

import pipm

NUMBERS = st.just(0.0) | st.floats(-10, 10) | st.floats(-1e300, 1e300)
BOUNDS = st.just(0.0) | st.floats(-10, 10) | st.floats(-9.9e19, 9.9e19)
AWKWARD = ["obj", "rhs", "RHS", "ENDATA", "'MARKER'", "MARKER", "INTORG", "*", "$x", "%20", "1"]
AWKWARD += ["a b", " ", "\n", "\ufeff", "\xa0", "\ud800"]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)


@st.composite
def intervals(draw, size, ordered):
    ends = draw(arrays(float, (2, size), elements=BOUNDS))
    lower, upper = np.sort(ends, axis=0) if ordered else ends
    absent = draw(arrays(bool, (2, size)))
    return np.where(absent[0], -inf, lower), np.where(absent[1], inf, upper)


@st.composite
def problems(draw):
    m, n = draw(st.integers(0, 4)), draw(st.integers(1, 4))
    triangle = np.tril(draw(arrays(float, (n, n), elements=NUMBERS)))
    return pipm.Problem(
        draw(arrays(float, n, elements=NUMBERS)),
        draw(arrays(float, (m, n), elements=NUMBERS)),
        *draw(intervals(m, ordered=True)),
        *draw(intervals(n, ordered=False)),
        Q=triangle + triangle.T,
        offset=draw(NUMBERS),
        maximize=draw(st.booleans()),
        name=draw(NAMES | st.just("")),
        row_names=draw(st.lists(NAMES, min_size=m, max_size=m, unique=True)),
        column_names=draw(st.lists(NAMES, min_size=n, max_size=n, unique=True)),
    )


@given(problems())
def test_the_round_trip_is_exact_and_silent(tmp_path_factory, problem):
    folder = tmp_path_factory.getbasetemp()
    pipm.write(problem, folder / "written.mps")
    assert_reads_as(folder, (folder / "written.mps").read_bytes(), problem)
    assert pipm.read(folder / "written.mps").name == problem.name


def test_ranges_that_no_number_can_express_survive(tmp_path):
    rng = np.random.default_rng(0)
    ends = rng.standard_normal((2, 20_000)) * 10.0 ** rng.integers(-3, 4, (2, 20_000))
    problem = pipm.Problem([1], np.ones((20_000, 1)), *np.sort(ends, axis=0))
    pipm.write(problem, tmp_path / "ranges.mps")
    assert "*EXACT-SIDE" in (tmp_path / "ranges.mps").read_text()
    found = pipm.read(tmp_path / "ranges.mps")
    assert_same(found, problem, names=False)
    assert (found.row_names[1], found.column_names) == ("r1", ("x0",))


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".XZ", lzma)])
def test_the_suffix_chooses_the_compression(tmp_path, suffix, module):
    pipm.write(bakery(), tmp_path / "plain.mps")
    pipm.write(bakery(), packed := tmp_path / f"packed.mps{suffix}")
    assert module.decompress(packed.read_bytes()) == (tmp_path / "plain.mps").read_bytes()


@pytest.mark.parametrize(
    ("problem", "name", "cause"),
    [
        (bakery(row_lower=7), "old.mps", "'staff' cross"),
        (bakery(), "new.lp.gz", "MPS and CBF only"),
        (bakery(), "absent/new.mps", "folder"),
        ("new.mps", "old.mps", "must be a pipm.Problem"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(tmp_path, problem, name, cause):
    (old := tmp_path / "old.mps").write_text("old")
    with pytest.raises(pipm.InputError, match=cause):
        pipm.write(problem, tmp_path / name)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"
