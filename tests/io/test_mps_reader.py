import json
import warnings
from itertools import islice

import numpy as np
import pytest
from fuzz_readers import EVERY_MPS_SECTION, FIXED_MPS, cases
from hypothesis import given
from hypothesis import strategies as st
from model_files import BAKERY_MPS, assert_reads_as, assert_refused, bakery, edited, inf, read_text

import pipm

INTEGER_RYE = (" rye margin", " m 'MARKER' 'INTORG'\n rye margin")
INTEGER_RYE += (" bun margin", " m 'MARKER' 'INTEND'\n bun margin")
BAD_COEFFICIENTS = ["NaN", "inf", "1e999", "1.5x", "1e", ".", "-", "0x10"]
Q = [[2, 1, 0], [1, 4, 0], [0, 0, 0]]
TRIANGLE = " rye rye 2\n rye bun 1\n bun bun 4\n"
WHOLE = TRIANGLE + " bun rye 1\n"


def ending(text):
    return "ENDATA", f"{text}ENDATA"


def ranges(text):
    return "BOUNDS", f"RANGES\n {text}\nBOUNDS"


@pytest.mark.parametrize(
    ("edits", "changes"),
    [
        ((), {}),
        ((" ", "\t"), {}),
        (("\n ", "\n"), {}),
        (("\n", "  \n  "), {}),
        (("\n", "\n\n* note\n"), {}),
        (("ROWS", "rows", " L ", " l ", "UP", "up", "ENDATA\n", "Endata"), {}),
        (("NAME bakery\n", ""), {}),
        ((" limits", "", " box", ""), {}),
        (("\n limits", "\nRHS"), {}),
        (("flour 1.5", "flour 1.5 $ per loaf", " L oven", " L oven $ hours"), {}),
        (("RHS\n", "RHS\n  * indented note\n"), {}),
        (("oven 10", "oven +.1D+02", "staff 6", "staff 600e-2", "rye 4", "rye 4."), {}),
        ((" E staff", "LAZYCONS\n E staff"), {}),
        ((" G flour", "LAZYCONS 2\n G flour", " E staff", "LAZYCONS    3\n E staff"), {}),
        (("ROWS", "OBJSENSE\n MAX\nROWS"), {"maximize": True}),
        (("ROWS", "OBJSENSE\nMaximise\nROWS"), {"maximize": True}),
        (("NAME", "OBJSENSE MAXIMIZE\nNAME"), {"maximize": True}),
        (ending("OBJSENSE\n MAX\n"), {"maximize": True}),
        (("NAME", "*SENSE:Maximize\nNAME"), {"maximize": True}),
        (("NAME", "*SENSE:Maximize\nOBJSENSE\n MIN\nNAME"), {}),
        (("staff 6", "staff 6 margin 2.5"), {"offset": -2.5}),
        (("oven 10", "oven 1e30"), {"row_upper": [inf, inf, 6]}),
        (ranges("r oven -3 flour -3"), {"row_lower": [7, -2, 6], "row_upper": [10, 1, 6]}),
        (ranges("r staff 2"), {"row_upper": [10, inf, 8]}),
        (ranges("staff -2"), {"row_lower": [-inf, -2, 4]}),
        (ranges("r staff 1e30"), {"row_upper": [10, inf, inf]}),
        (ranges("r staff 2\n*EXACT-SIDE staff 8.001"), {"row_upper": [10, inf, 8]}),
        (ending(" FX box bun 2\n"), {"lower": [0, 2, -1], "upper": [4, 2, inf]}),
        (ending(" FR box bun\n"), {"lower": [0, -inf, -1]}),
        (ending(" FR bun 0\n"), {"lower": [0, -inf, -1]}),
        (ending(" MI box rye 0\n PL box bun\n"), {"lower": [-inf, 0, -1]}),
        (ending(" LO box bun -Infinity\n UP box bun 1e20\n"), {"lower": [0, -inf, -1]}),
        (ending(" UP box bun 0\n"), {"upper": [4, 0, inf]}),
        (ending(" UP box bun -1\n LO box bun 0\n"), {"upper": [4, -1, inf]}),
        (ending("QUADOBJ\n" + TRIANGLE), {"Q": Q}),
        (ending("QUADOBJ\n rye rye 2\n bun rye 1 bun 4\n"), {"Q": Q}),
        (ending("QSECTION margin\n" + TRIANGLE), {"Q": Q}),
        (ending("QMATRIX\n" + WHOLE), {"Q": Q}),
        (ending("ENDATA\nNAME bakery\nQUADOBJ\n" + TRIANGLE), {"Q": Q}),
        (("rye", "RHS", "bun", "7"), {"column_names": ["RHS", "7", "tart"]}),
        (("oven", "$oven", "flour", "MARKER"), {"row_names": ["$oven", "MARKER", "staff"]}),
    ],
)
def test_dialects(tmp_path, edits, changes):
    assert_reads_as(tmp_path, edited(BAKERY_MPS, *edits), bakery(**changes))


@pytest.mark.parametrize(
    ("edits", "changes", "words"),
    [
        ((" L oven", " N idle\n L oven", "flour 1.5", "flour 1.5 idle 9"), {}, ["line 4", "idle"]),
        (("ROWS\n", "OBJNAME\n margin\nROWS\n N idle\n"), {}, ["idle"]),
        (("BOUNDS", " more oven 1\n staff 1\nBOUNDS"), {}, ["line 16", "more", "1 more"]),
        (ending(" UP wide rye 9\n"), {}, ["wide"]),
        (ranges("r margin 1"), {}, ["range", "ignored"]),
        (("flour 1.5", "flour 1 flour 0.5"), {}, ["line 9", "flour", "added"]),
        (("margin -5", "margin -2 margin -3\n rye"), {}, ["objective", "added"]),
        ((" rye flour 1.5\n", "", "RHS", " rye flour 1.5\nRHS"), {}, ["resumes"]),
        (("staff 6", "staff 1 staff 6"), {}, ["second right-hand side"]),
        (ending(" UP box rye 3\n"), {"upper": [3, inf, inf]}, ["second upper"]),
        (("rye 4", "rye -4"), {"lower": [-inf, 0, -1], "upper": [-4, inf, inf]}, ["line 17"]),
        (ending("QUADOBJ\n" + WHOLE), {"Q": Q}, ["both triangles"]),
        (ending("QUADOBJ\n rye rye 1\n rye rye 1\n"), {"Q": np.diag([2, 0, 0])}, ["line 21"]),
        (("ENDATA\n", "ENDATA\nregards\n"), {}, ["after ENDATA"]),
    ],
)
def test_warnings(tmp_path, edits, changes, words):
    assert_reads_as(tmp_path, edited(BAKERY_MPS, *edits), bakery(**changes), *words)


def test_a_column_that_only_bounds_names_is_added(tmp_path):
    problem, (note,) = read_text(tmp_path, edited(BAKERY_MPS, *ending(" UP box bnu 3\n")))
    assert "line 19" in note and "'bnu'" in note
    assert (problem.column_names[3], problem.c[3], problem.upper[3]) == ("bnu", 0, 3)
    assert not problem.A[:, [3]].nnz


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (INTEGER_RYE, ["line 9", "'rye'", "integer", "--relax"]),
        (ending(" BV box bun\n"), ["line 19", "integer"]),
        (ending(" UI box bun 3\n"), ["integer"]),
        (ending(" SC box bun 3\n"), ["semi-continuous"]),
        (ending(" XX box bun 3\n"), ["'XX'", "bound type"]),
        (ending(" UP box bun\n"), ["line 19"]),
        (ending(" LO box bun 1e30\n"), ["line 19", "+infinity"]),
        (ending("SOS\n S1 SOS s 1\n"), ["line 19", "SOS"]),
        (ending("INDICATORS\n"), ["INDICATORS"]),
        (ending("EXTRAS\n"), ["line 19", "EXTRAS"]),
        (ending("QMATRIX\n" + TRIANGLE), ["line 21", "symmetric", "'rye'", "'bun'"]),
        (ending("QUADOBJ\n rye bun 1\n bun rye 2\n"), ["line 21", "one triangle"]),
        (ending("QUADOBJ\n" + WHOLE + " rye tart 1\n"), ["one triangle"]),
        (("ENDATA\n", ""), ["ENDATA", "truncated"]),
        (("ENDATA\n", "ENDATA\nNAME\nQUADOBJ\n rye rye 1\n"), ["truncated"]),
        (("flour 1.5", "flower 1.5"), ["line 9", "'flower'"]),
        (("flour 1.5", "flour"), ["line 9", "'rye flour'"]),
        (("1.5", "0.5 * 3"), ["line 9", "'*'"]),
        (("1.5", "1,5"), ["line 9", "'1,5'", "decimal point"]),
        *((("1.5", bad), ["line 9", bad]) for bad in BAD_COEFFICIENTS),
        (("staff 6", "staff 1e30"), ["line 15", "infinite"]),
        ((" G flour", " G oven"), ["line 5", "twice"]),
        ((" G flour", " G margin"), ["line 5", "twice"]),
        ((" G flour", " X flour"), ["line 5", "row type"]),
        (("ROWS", "OBJSENSE\n UP\nROWS"), ["line 3", "MAX or MIN"]),
        (("ROWS", "OBJSENSE\nROWS"), ["MAX or MIN"]),
        (("ROWS", "OBJNAME gain\nROWS"), ["OBJNAME", "gain"]),
        (("ROWS\n", ""), ["line 2", "ROWS"]),
        ((" N margin", " N margin 2 1 1e-06 0\n N waste 1 1 0 0"), ["line 3", "multi-objective"]),
        ((" N margin", " N  margin      2  -1  0  0"), ["line 3", "multi-objective"]),
        (("ENDATA", "SCENARIOS 2\n NAME dry\nENDATA"), ["line 19", "scenarios"]),
        (("flour 1.5", "\x1b[2Jflour 1.5"), ["line 9", "[2Jflour"]),
    ],
)
def test_refusals(tmp_path, edits, words):
    assert_refused(tmp_path, edited(BAKERY_MPS, *edits), *words)


def test_relaxed_integers_keep_their_bounds(tmp_path):
    text = edited(BAKERY_MPS, *INTEGER_RYE, *ending(" BV box bun\n UI box tart 7\n"))
    assert_reads_as(tmp_path, text, bakery(upper=[4, 1, 7]), relax=True)


def test_a_marked_integer_without_bounds_is_binary(tmp_path):
    text = edited(BAKERY_MPS, *INTEGER_RYE, " UP box rye 4\n", "")
    assert_reads_as(tmp_path, text, bakery(upper=[1, inf, inf]), "0 and 1", relax=True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_fixed_format_with_spaces_in_names(tmp_path, encoding):
    problem, _ = read_text(tmp_path, FIXED_MPS.encode(encoding))
    assert problem.name == "TWO WORDS"
    assert (problem.row_names, problem.column_names) == (("ROW 1", "RÖW 2"), ("COL A", "COL B"))
    assert problem.A.toarray().tolist() == [[1, 1], [1, 0]]
    assert problem.Q.toarray().tolist() == [[0, 1], [1, 0]]
    assert (list(problem.row_upper), list(problem.lower)) == ([4, 9], [-inf, 0])


def test_a_column_may_appear_only_in_bounds_and_q(tmp_path):
    problem, _ = read_text(tmp_path, EVERY_MPS_SECTION, relax=True)
    assert problem.column_names == ("x", "y", "z", "w")
    assert (problem.Q[3, 3], problem.upper[3]) == (-1, 1)


DIGITS = st.text("0123456789", min_size=1, max_size=25)
DECIMALS = st.builds("{}.{}e{}".format, DIGITS, DIGITS, st.integers(-345, 280))
HALFWAY = "1.00000000000000011102230246251565404236316680908203125"
HARD_NUMBERS = [HALFWAY, HALFWAY + "0" * 900 + "1", "9007199254740993", "18446744073709551616"]
HARD_NUMBERS += ["1e23", "2.4703282292062328e-324", "0." + "0" * 2000 + "7e2001", "1e-99999999999"]


@given(st.lists(DECIMALS | DIGITS | st.floats(-1e308, 1e308).map(repr), max_size=30))
def test_numbers_are_correctly_rounded(tmp_path_factory, numbers):
    numbers = numbers + HARD_NUMBERS
    lines = "".join(f" x{j} cost {number}\n" for j, number in enumerate(numbers))
    text = f"ROWS\n N cost\nCOLUMNS\n{lines}ENDATA"
    problem, _ = read_text(tmp_path_factory.getbasetemp(), text)
    assert problem.c.tolist() == list(map(float, numbers))


def test_mutated_files_are_read_or_refused(tmp_path):
    outcomes = set(islice(cases("mps", 0, tmp_path), 1000))
    assert "accepted" in outcomes and len(outcomes) > 20


@pytest.mark.corpus
def test_corpus_dialects_are_read_or_refused_as_expected(corpus):
    for name, case in json.loads((corpus / "dialects" / "expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore", category=pipm.InputWarning):
            if case.get("error", ["convex"]) == ["convex"]:
                assert len(pipm.read(corpus / "dialects" / name).c)
                continue
            with pytest.raises(pipm.InputError) as caught:
                pipm.read(corpus / "dialects" / name)
        cause = str(caught.value).partition(name)[2].lower()
        assert all(word in cause for word in case["error"])


@pytest.mark.parametrize(
    ("head", "cost", "expected"),
    [
        ("*SENSE:Maximize", "-2.000000000000e0", 2),
        ("*SENSE:Maximize", "2.000000000000e-1", -0.2),
        ("*SENSE:Maximize", "2.000000000000e+00", 2),
        ("*SENSE:Maximize", "2.000000000000e-01", 0.2),
        ("*SENSE:Minimize", "2.000000000000e0", 2),
        ("OBJSENSE\n MAX", "2.000000000000e0", 2),
    ],
)
def test_the_costs_that_pulp_4_negates(tmp_path, head, cost, expected):
    (tmp_path / "m.mps").write_text(f"{head}\nNAME\nROWS\n N z\nCOLUMNS\n x z {cost}\nENDATA\n")
    assert pipm.read(tmp_path / "m.mps").c.tolist() == [expected]


def test_many_names_of_every_length_stay_apart(tmp_path):
    """More than fit the cache, which the parser looks up ahead of their lines."""
    random, n = np.random.default_rng(3), 30_000
    names = [f"{k:_<{k % 23}}" if k % 2 else f"{k:_>{k % 23}}" for k in range(n)]
    order = random.permutation(n)
    lines = ["ROWS", " N cost", *(f" L {name}" for name in names), "COLUMNS"]
    lines += [f" {names[j]} {names[i]} {j + 1}" for j, i in enumerate(order)]
    lines += ["BOUNDS", *(f" UP b {names[j]} {j}" for j in order), "ENDATA"]
    (path := tmp_path / "many.mps").write_text("\n".join(lines))
    problem = pipm.read(path)
    assert problem.row_names == problem.column_names == tuple(names)
    np.testing.assert_array_equal(problem.A.indices, order)
    np.testing.assert_array_equal(problem.upper, np.arange(n))
