"""Words such as wind-on and 2030cap: names in Gurobi's LP files, and expressions in CPLEX's."""

import gzip
import io
from unittest import mock

import pytest
from model_files import (
    BAKERY_LP,
    GUROBI_HEADER,
    assert_reads_as,
    assert_refused,
    assert_same,
    bakery,
    edited,
    read_text,
)

import pipm
from pipm.io import source

# As Gurobi lays it out.
BAKERY = edited(BAKERY_LP, "\\Problem name: bakery\n", "", " margin: -5", "  - 5")
LIKELY = ["wind-on", "2030cap", "2030-01", "x-1", "Cl-", "Na+", "flow(a-b)", "3e", "bin-1"]
UNLIKELY = ["a+b", "p*q", "r^2", "(a,b)", "[1]", "-neg", "a<b", "a\\b", "x[1", "/a", "1.5x"]


def renamed(name):
    return bakery(column_names=[name, "bun", "tart"])


@pytest.mark.parametrize("name", LIKELY + UNLIKELY)
def test_with_the_header_only_blanks_end_a_name(tmp_path, name):
    text = f"\\ Model plan\n{GUROBI_HEADER}" + edited(BAKERY, "rye", name, "oven", name)
    expected = bakery(column_names=[name, "bun", "tart"], row_names=[name, "flour", "staff"])
    assert_reads_as(tmp_path, text, expected)


@pytest.mark.parametrize(
    ("text", "name"),
    [(BAKERY, name) for name in LIKELY + UNLIKELY] + [(BAKERY_LP, name) for name in LIKELY],
)
def test_without_the_header_a_bound_shows_a_name(tmp_path, text, name):
    assert_reads_as(tmp_path, edited(text, "rye", name), renamed(name), repr(name), "one name")


@pytest.mark.parametrize("squares", ["2 a-b ^2 + 2 a-b * bun", "2 a-b ^ 2 + 2 a-b * bun"])
def test_names_in_brackets(tmp_path, squares):
    text = edited(BAKERY, "rye", "a-b", "4 bun\n", f"4 bun + [ {squares} + 4 bun^2 ]/2\n")
    expected = bakery(column_names=["a-b", "bun", "tart"], Q=[[2, 1, 0], [1, 4, 0], [0, 0, 0]])
    assert_reads_as(tmp_path, GUROBI_HEADER + text, expected)


@pytest.mark.parametrize("objective", ["  ", " cost: "])
@pytest.mark.parametrize(
    "names",
    [
        ("wind-on", "y"),
        ("2030cap", "y"),
        ("2030cap", "2040cap"),
        ("2030cap", "cap"),
        ("x-1", "x-2"),
    ],
)
def test_a_file_that_makes_sense_both_ways_needs_the_header(tmp_path, objective, names):
    terms = " + ".join(names)
    text = f"Minimize\n{objective}{terms}\nSubject To\n need: {terms} >= 2\nBounds\nEnd\n"
    if objective.isspace() and names[0] == "x-1":  # Gurobi writes no constants
        assert read_text(tmp_path, text)[0].column_names == names
    else:
        assert_refused(tmp_path, text, "line 2", repr(names[0]), "for model browsing")
    problem, _ = read_text(tmp_path, GUROBI_HEADER + text)
    assert problem.column_names == names and pipm.solve(problem).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("objective", "row", "A", "doubt"),
    [
        ("3x + 2y", "x + y <= 4", [1, 1], False),
        ("3 x + 2 y", "x-y <= 4", [1, -1], False),
        ("3x+2y", "x-y<=4", [1, -1], False),
        ("3x + 2y", "-x + 0.5y <= 4", [-1, 0.5], False),
        ("3x + 2y", "2x + 5y <= 4", [2, 5], True),
    ],
)
def test_expressions_without_blanks_are_still_expressions(tmp_path, objective, row, A, doubt):
    problem, notes = read_text(tmp_path, f"max\n {objective}\nst\n {row}\nend\n")
    assert problem.column_names == ("x", "y")
    assert (problem.c.tolist(), problem.A.toarray().tolist()) == ([3, 2], [A])
    assert ["for Gurobi it is one name" in note for note in notes] == [True] * doubt


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (("+ bun <=", "+ 12 <="), ["line 5", "name of a variable"]),
        (("2 rye + bun", "12 + bun"), ["line 5", "name of a variable"]),
        (("2 rye + bun", "12"), ["line 5", "name of a variable"]),
        (("+ bun <=", "+ rye <="), ["line 5", "'rye'", "share a name"]),
        (("bun <= 10", "bun<=10"), ["line 6", "only a blank ends a name"]),
    ],
)
def test_names_that_gurobi_cannot_read_back_are_refused(tmp_path, edits, words):
    assert_refused(tmp_path, GUROBI_HEADER + edited(BAKERY, *edits), *words)


def test_an_expression_added_to_a_file_of_gurobi_is_pointed_out(tmp_path):
    _, (note,) = read_text(tmp_path, GUROBI_HEADER + edited(BAKERY, "3 bun", "3bun"))
    assert "line 7: '3bun' is one name" in note


@pytest.mark.parametrize("header", ["", GUROBI_HEADER])
def test_a_constant_in_gurobis_objective_is_pointed_out(tmp_path, header):
    text = header + edited(BAKERY, "4 bun", "4 bun + 12")
    assert_reads_as(tmp_path, text, bakery(offset=12), "read as a constant")


def test_a_list_of_integers_may_begin_with_a_keyword(tmp_path):
    text = edited(BAKERY, "rye", "2030cap", "tart", "bin", "End", "Generals\n bin 2030cap\nEnd")
    expected = bakery(column_names=["2030cap", "bun", "bin"])
    assert_reads_as(tmp_path, GUROBI_HEADER + text, expected, relax=True)


@pytest.mark.parametrize("name", ["bounds", "st", "end"])
def test_an_objective_that_is_one_keyword(tmp_path, name):
    text = f"Minimize\n  {name}\nSubject To\n R0: {name} >= 1\nBounds\nEnd\n"
    assert read_text(tmp_path, GUROBI_HEADER + text)[0].c.tolist() == [1]


def test_the_error_is_that_of_the_reading_that_gets_further(tmp_path):
    text = edited(BAKERY, "rye", "2030cap", "End", "Generals\n 2030cap\nEnd")
    assert_refused(tmp_path, text, "line 11", "'2030cap' is integer")


@pytest.mark.filterwarnings("ignore::pipm.InputWarning")
def test_any_source_can_be_parsed_twice(tmp_path):
    text = "\n" * 30 + edited(BAKERY, "rye", "wind-on")
    (path := tmp_path / "plan.lp.gz").write_bytes(gzip.compress(text.encode()))
    with mock.patch.object(source, "CHUNK_BYTES", 16):
        for file in (path, io.StringIO(text)):
            assert_same(pipm.read(file), renamed("wind-on"))
