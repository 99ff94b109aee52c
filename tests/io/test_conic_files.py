import csv
import gzip
from itertools import islice

import numpy as np
import pytest
from conic_models import infeasible_socp, known_qcqp, known_socp
from fuzz_readers import cases
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import (
    BAKERY_LP,
    BAKERY_MPS,
    CONES_CBF,
    assert_refused,
    assert_same,
    edited,
    read_text,
)

import pipm
from pipm.cli import main

OVEN = [[2, 1, 0], [1, 6, 0], [0, 0, 0]]  # Q of  rye^2 + rye bun + 3 bun^2


def bakery_with(sections):
    return BAKERY_MPS.replace("ENDATA", sections + "ENDATA")


@pytest.mark.parametrize(
    "pack", [str.encode, lambda t: gzip.compress(t.replace("\n", "\r\n").encode("utf-16"))]
)
def test_cbf_has_the_variables_of_the_file(tmp_path, pack):
    problem, notes = read_text(tmp_path, pack(CONES_CBF), "no suffix", relax=True)
    result = pipm.solve(problem)
    assert not notes and problem.cones.sizes.tolist() == [3, 3] and problem.A.shape == (3, 5)
    assert result.objective == pytest.approx(11)
    assert result.x == pytest.approx([4, 3, 2, 2, 1], abs=1e-6)


def test_cbf_cones_on_variables_come_first(tmp_path):
    problem, _ = read_text(tmp_path, edited(CONES_CBF, "L+ 2", "QR 2"), relax=True)
    first = problem.cones.G.toarray()[:2, :2]
    assert problem.cones.sizes.tolist() == [2, 3, 3]
    assert first == pytest.approx(np.array([[1, 1], [1, -1]]) / np.sqrt(2))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Q 3\nL=", "EXP 3\nL=", ["line 20", "'EXP'", "exponential"]),
        ("Q 3\nL=", "@0:POW* 3\nL=", ["line 20", "power cones"]),
        ("Q 3\nL=", "@1:POWH 3\nL=", ["line 20", "power cones"]),
        ("Q 3\nL=", "GMEANABS* 3\nL=", ["line 20", "power cones"]),
        ("Q 3\nL=", "SVECPSD 3\nL=", ["line 20", "semidefinite"]),
        ("Q 3\nL=", "ONENORM 3\nL=", ["line 20", "1-norm"]),
        ("F 1", "EXP* 1", ["line 11", "exponential"]),
        ("OBJSENSE", "POWCONES\n1 2\n2\n1\n3\nOBJSENSE", ["line 5", "power cones"]),
        ("INT", "PSDVAR", ["line 14", "PSDVAR", "semidefinite"]),
        ("VER\n3", "VER\n5", ["line 3", "version"]),
        ("OBJSENSE\nMAX\n", "", ["without 'OBJSENSE'"]),
        ("5 3\nL+", "6 3\nL+", ["line 12", "less than"]),
        ("5 3\nL+", "4 3\nL+", ["line 12", "more than"]),
        ("L= 2\nQR 3", "L= 4\nQR 1", ["line 22", "too small"]),
        ("8 3 1e0", "9 3 1", ["line 42", "constraint '9'"]),
        ("8 3 1e0", "8 5 1", ["line 42", "variable '5'"]),
        ("8 3 1e0", "8 -1 1", ["line 42", "whole number"]),
        ("8 3 1e0", "8 3 inf", ["line 42", "not finite"]),
        ("ACOORD\n8", "ACOORD\n7", ["line 42", "too low"]),
        ("ACOORD\n8", "ACOORD\n9", ["line 44", "too high"]),
        ("8 -2\n", "", ["BCOORD", "truncated"]),
        ("5 3\nL+ 2", "900000003 3\nL+ 900000000", ["line 9", "over the limit"]),
    ],
)
def test_cbf_refusals(tmp_path, old, new, words):
    assert_refused(tmp_path, edited(CONES_CBF, old, new), *words, relax=True)


def test_cbf_integers_and_doubts(tmp_path):
    assert_refused(tmp_path, CONES_CBF, "line 16", "integer", "--relax")
    text = edited(CONES_CBF, "2 1.0", "0 1.0") + "CHANGE\nBCOORD\n"
    problem, notes = read_text(tmp_path, text, relax=True)
    assert problem.c[0] == 3 and "first model" in notes[0] and "repeated" in notes[1]


def test_mutated_cbf_is_read_or_refused(tmp_path):
    outcomes = set(islice(cases("cbf", 0, tmp_path), 1000))
    assert "accepted" in outcomes and len(outcomes) > 15


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (bakery_with("QCMATRIX oven\n rye rye 1\n rye bun .5\n bun rye .5\n bun bun 3\n"), None),
        (bakery_with("QCMATRIX oven\n rye rye 1\n rye bun 1\n bun bun 3\n"), "mirror image"),
        (bakery_with("QSECTION oven\n rye rye 2\n bun rye 1\n bun bun 6\n"), None),
        (edited(BAKERY_LP, "bun <=", "bun + [ rye^2 + rye * bun\n + 3 bun ^ 2 ] <="), None),
        (edited(BAKERY_LP, "oven:", "oven: - [ -2 rye^2 - 2 bun * rye - 6 bun^2 ] / 2 +"), None),
    ],
)
def test_quadratic_rows(tmp_path, text, warning):
    problem, notes = read_text(tmp_path, text)
    assert list(problem.row_Q) == [0] and problem.row_Q[0].toarray().tolist() == OVEN
    assert problem.Q.nnz == 0 and problem.A[[0]].toarray().tolist() == [[2, 1, 0]]
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_csection(tmp_path):
    text = bakery_with("CSECTION a 0.0 QUAD\n rye\nbun\nCSECTION b RQUAD\n tart\n bun\n rye\n")
    cones, h = read_text(tmp_path, text)[0].cones, 0.5**0.5
    assert cones.sizes.tolist() == [2, 3] and not cones.h.any()
    assert cones.G.toarray().tolist() == [[1, 0, 0], [0, 1, 0], [0, h, h], [0, -h, h], [1, 0, 0]]


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ("CSECTION k 0 PEXP\n rye\n", ["line 19", "PEXP", "exponential"]),
        ("CSECTION k 0.3 PPOW\n rye\n", ["line 19", "power"]),
        ("CSECTION k 0 RQUAD\n rye\n", ["line 19", "too few"]),
        ("CSECTION k 0 QUAD\n pie\n", ["line 20", "'pie'"]),
        ("QCMATRIX margin\n rye rye 1\n", ["line 19", "'margin'"]),
        ("QCMATRIX grill\n rye rye 1\n", ["line 19", "'grill'"]),
        ("QMATRIX oven\n rye rye 1\n", ["line 19", "takes QCMATRIX"]),
        ("QCMATRIX oven\nQCMATRIX oven\n", ["line 20", "second"]),
        ("QSECTION oven\n rye bun 1\n bun rye 1\n", ["line 20", "both triangles"]),
    ],
)
def test_mps_refusals(tmp_path, sections, words):
    assert_refused(tmp_path, bakery_with(sections), *words)


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from(["affine", "variables", "rotated"]), st.booleans())
def test_written_cones_keep_the_optimum(tmp_path_factory, seed, form, cbf):
    known = known_socp(seed, [3, 1, 8, 2], form=form, maximize=seed % 2)
    pipm.write(
        known.problem, path := tmp_path_factory.mktemp("a") / ("a.cbf.gz" if cbf else "a.mps")
    )
    problem = pipm.read(path)
    assert pipm.solve(problem).objective == pytest.approx(known.objective, abs=1e-6)
    assert not cbf or (problem.cones.G != known.problem.cones.G).nnz == 0


def test_mps_keeps_quadratic_rows_and_cones_of_variables_exactly(tmp_path):
    text = bakery_with("CSECTION b 0 RQUAD\n tart\n bun\n rye\n")
    for problem in (known_qcqp(1).problem, read_text(tmp_path, text)[0]):
        pipm.write(problem, tmp_path / "a.mps")
        assert_same(pipm.read(tmp_path / "a.mps"), problem, names=False)
    with pytest.raises(pipm.InputError, match="CBF has no quadratic terms"):
        pipm.write(known_qcqp(1).problem, tmp_path / "a.cbf")


def test_solution_files_carry_the_cones(tmp_path):
    for problem in (infeasible_socp(1, [3, 4]), known_socp(1, [3, 4]).problem):
        result = pipm.solve(problem)
        for name in ("a.json", "a.csv"):
            pipm.write_solution(tmp_path / name, problem, result)
        assert pipm.verify(problem, pipm.read_solution(tmp_path / "a.json", problem))
    with open(tmp_path / "a.csv") as file:
        lines = [line for line in csv.DictReader(file) if line["kind"] == "cone"]
    assert [float(line["dual"]) for line in lines] == result.w.tolist()
    assert lines[-1]["name"] == "1[3]"


def test_command_line(tmp_path, capsys):
    (model := tmp_path / "a.cbf").write_text(CONES_CBF)
    arguments, out = [str(model), "--relax"], str(tmp_path / "a.json")
    assert main([*arguments, "--solution", out]) == main([*arguments, "--warm-start", out]) == 0
    assert "2 cones, 6 entries" in capsys.readouterr().out
    assert main([*arguments, "--conflict", str(tmp_path / "c.mps")]) == 2
    assert "needs linear constraints" in capsys.readouterr().err
