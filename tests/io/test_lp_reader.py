from itertools import islice

import pytest
from fuzz_readers import cases
from hypothesis import given
from hypothesis import strategies as st
from model_files import BAKERY_LP, assert_reads_as, assert_refused, bakery, edited, inf, read_text

Q = [[2, 1, 0], [1, 4, 0], [0, 0, 0]]


def objective(text):
    return "4 bun\n", f"4 bun {text}\n"


def ending(text):
    return "End", f"{text}\nEnd"


@pytest.mark.parametrize(
    ("edits", "changes"),
    [
        ((), {}),
        ((" ", "", "SubjectTo", "st"), {}),
        (("\n", " \\ note\n\n"), {}),
        (("Minimize\n margin:", "MIN", "Subject To\n", "s.t. ", "End\n", "end"), {}),
        (("Minimize", "minimise:", "Subject To", "such  that:"), {}),
        (("Minimize", "Maximum"), {"maximize": True}),
        (("<= 10\n", "=< 1e1", "flour:", "flour :", ">= -2", "> - 2"), {}),
        (("2 rye + bun", "2 * rye - - 1.0bun"), {}),
        (("bun <= 10", "bun + 3 <= 13"), {}),
        ((" staff:", "Lazy Constraints\n staff:"), {}),
        ((" flour:", "Lazy Constraints 2\n flour:", " staff:", "lazy constraints 3\n staff:"), {}),
        ((" staff:", "Lazy Constraints"), {"row_names": ["oven", "flour", "c3"]}),
        (("2 rye +", "1 <= 2 rye +"), {"row_lower": [1, -2, 6]}),
        (("1.5 rye", "7 >= 1.5 rye"), {"row_upper": [10, 7, 6]}),
        (("2 rye +", "-inf <= 2 rye +"), {}),
        (objective("+ 2 - 0.5"), {"offset": 1.5}),
        (objective("+ [ 2 rye ^ 2 + 2 rye * bun + 4 bun^2 ] / 2"), {"Q": Q}),
        (objective("- [ -2 rye*rye - 4 bun^2 ] / 2 + [ bun * rye + rye * bun ]/2"), {"Q": Q}),
        ((" rye <= 4\n", " 4 >= rye >= 0 ", "tart >= -1", "-1 <= tart <= +INF"), {}),
        (ending("bun Free"), {"lower": [0, -inf, -1]}),
        (ending("-infinity <= bun"), {"lower": [0, -inf, -1]}),
        (ending("bun = 2"), {"lower": [0, 2, -1], "upper": [4, 2, inf]}),
        (ending("bin\ngen\nsemi-continuous\nsos"), {}),
        ((" flour:", ""), {"row_names": ["oven", "c2", "staff"]}),
        ((" flour:", "", "staff", "c2"), {"row_names": ["oven", "c2_2", "c2"]}),
        (("oven", "1", "flour", "bounds"), {"row_names": ["1", "bounds", "staff"]}),
        (("rye", "gen", "tart", "end"), {"column_names": ["gen", "bun", "end"]}),
        (("rye", "x[a,-1]", "bun", "e1(ü)"), {"column_names": ["x[a,-1]", "e1(ü)", "tart"]}),
    ],
)
def test_dialects(tmp_path, edits, changes):
    assert_reads_as(tmp_path, edited(BAKERY_LP, *edits), bakery(**changes))


@pytest.mark.parametrize("side", ["", "0 ", "0 rye "])
def test_a_row_without_variables(tmp_path, side):
    text = edited(BAKERY_LP, "1.5 rye - tart ", side)
    assert_reads_as(tmp_path, text, bakery(A=[[2, 1, 0], [0, 0, 0], [0, 3, 1]]))


@given(st.lists(st.sampled_from([" ", "\n", "\t", " \\ note\n"]), min_size=40, max_size=40))
def test_expressions_may_break_between_any_tokens(tmp_path_factory, gaps):
    head = "min obj: - 5 rye - 4 bun + [ 2 rye ^ 2 + 2 rye * bun + 4 bun ^ 2 ] / 2"
    row = "oven: 2 rye + bun <= + 10"
    spread = iter(gaps)
    head, row = ("".join(word + next(spread) for word in part.split()) for part in (head, row))
    text = f"{head}\nst\n{row}\n{BAKERY_LP[BAKERY_LP.index(' flour') :]}"
    assert_reads_as(tmp_path_factory.getbasetemp(), text, bakery(Q=Q))


@pytest.mark.parametrize(
    ("edits", "changes", "words"),
    [
        (("2 rye + bun", "rye + bun + rye"), {}, ["line 5", "'rye'", "added"]),
        (("rye <= 4", "rye <= -4"), {"upper": [-4, inf, inf]}, ["line 9", "infeasible"]),
        (("staff", "oven"), {"row_names": ["oven", "flour", "oven_3"]}, ["line 7", "again"]),
        (objective("- [ -rye*rye - 2 bun^2 - bun * rye ]"), {"Q": Q}, ["without / 2", "CPLEX"]),
        (("End", "End\nregards"), {}, ["after End"]),
    ],
)
def test_warnings(tmp_path, edits, changes, words):
    assert_reads_as(tmp_path, edited(BAKERY_LP, *edits), bakery(**changes), *words)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (ending("General\n bun"), ["line 12", "'bun'", "integer", "--relax"]),
        (ending("Binaries bun"), ["integer"]),
        (ending("Semi-Continuous\n bun"), ["semi-continuous"]),
        (ending("SOS\n s: S1:: rye:1 bun:2"), ["SOS"]),
        (ending("General Constraints"), ["General Constraints"]),
        (("= 6", "= 1 -> rye = 0"), ["line 7", "indicator"]),
        (("+ tart =", "+ [ tart ^ 2 ="), ["line 7", "not closed"]),
        (("+ tart =", "+ tart ^ 2 ="), ["line 7", "written as ["]),
        (objective("+ rye ^ 2"), ["line 3", "[ x ^ 2"]),
        (objective("+ [ rye ^ 3 ] / 2"), ["line 3", "brackets"]),
        (objective("+ [ rye + bun ^ 2 ] / 2"), ["line 3", "brackets"]),
        (objective("+ [ rye ^ 2 ] / 0"), ["line 3"]),
        (objective("+ [ rye ^ 2"), ["not complete"]),
        (objective("+"), ["not complete"]),
        (objective("+ inf"), ["not finite"]),
        (("End\n", ""), ["End", "truncated"]),
        (("Subject To\n", ""), ["line 4", "Subject To"]),
        (("Minimize\n", ""), ["line 2", "Minimize"]),
        (("Bounds", "Bonds"), ["line 9"]),
        ((" <= 10", ""), ["line 6", "no relation"]),
        ((" = 6", ""), ["line 8", "no relation"]),
        (("<= 10", "<= 10 tart"), ["line 5", "one number"]),
        (("<= 10", "<= tart"), ["line 5", "must be a number"]),
        (("<= 10", "<= 10,5"), ["line 5", "decimal point"]),
        (("<= 10", "<= -inf"), ["line 5", "infinite"]),
        (("2 rye +", "1 >= 2 rye +"), ["line 5", "range"]),
        (("2 rye +", "2 rye"), ["line 5", "expected +"]),
        (("1.5 rye", "1,5rye"), ["line 6", "decimal point"]),
        (("1.5 rye - tart", "1.5 7grain -tart"), ["line 6", "start with a digit"]),
        (("Minimize", "Minimize multi-objectives"), ["line 2", "one objective only"]),
        (("Minimize", "Maximize\n Multi-Objectives"), ["line 3", "one objective only"]),
        (ending("Scenario 0"), ["line 11", "scenarios"]),
        (("1.5 rye", "3/2 rye"), ["line 6"]),
        (("1.5 rye - tart", "1.5(rye - tart)"), ["line 6"]),
        (("1.5 rye", "nan rye"), ["line 6", "'nan'"]),
        (("1.5 rye", "1e999 rye"), ["line 6", "not finite"]),
        (("1.5 rye", "\N{MINUS SIGN}rye"), ["line 6", "minus sign"]),
        (("rye <= 4", "rye <= 4,5"), ["line 9", "decimal point"]),
        (("rye <= 4", "2 rye <= 4"), ["line 9", "expected a bound"]),
        (("rye <= 4", "rye + bun <= 4"), ["line 9", "expected a bound"]),
    ],
)
def test_refusals(tmp_path, edits, words):
    assert_refused(tmp_path, edited(BAKERY_LP, *edits), *words)


@pytest.mark.parametrize("start", ["/* plan */\n", ""])
def test_the_format_of_lp_solve_is_named(tmp_path, start):
    assert_refused(tmp_path, f"{start}max: 3 x;\nc1: x <= 4;\n", "line 1", "lp_solve")


def test_relaxed_integers_keep_their_bounds(tmp_path):
    text = edited(BAKERY_LP, *ending("Generals\n rye tart\nBinary\n bun"))
    assert_reads_as(tmp_path, text, bakery(upper=[4, 1, inf]), relax=True)


def test_mutated_files_are_read_or_refused(tmp_path):
    outcomes = set(islice(cases("lp", 0, tmp_path), 1000))
    assert "accepted" in outcomes and len(outcomes) > 20


@pytest.mark.parametrize("name", ["model.lp", "model"])
def test_a_file_without_an_objective(tmp_path, name):
    problem, (note,) = read_text(tmp_path, "Subject To\n need: a + 2 b >= 3\nEnd\n", name)
    assert "line 1" in note and "no objective" in note
    assert (problem.c.tolist(), problem.A.toarray().tolist()) == ([0, 0], [[1, 2]])
