"""Sample model files, the problems that they state, and ways to compare problems."""

import warnings

import numpy as np

import pipm

inf = np.inf

BAKERY_MPS = """\
NAME bakery
ROWS
 N margin
 L oven
 G flour
 E staff
COLUMNS
 rye margin -5 oven 2
 rye flour 1.5
 bun margin -4 oven 1
 bun staff 3
 tart flour -1 staff 1
RHS
 limits oven 10 flour -2
 limits staff 6
BOUNDS
 UP box rye 4
 LO box tart -1
ENDATA
"""

# The largest 2 x0 + x2 + 1 with |(x0, x1)| <= 5, x1 = 3, x2^2 <= 2 x3 x4, x3 <= 2, x4 = 1 is 11.
CONES_CBF = """\
# a comment
VER
3

OBJSENSE
MAX

VAR
5 3
L+ 2
F 1
F 2

INT
1
0

CON
9 4
Q 3
L= 2
QR 3
L- 1

OBJACOORD
2
0 2
2 1.0

OBJBCOORD
1

ACOORD
8
1 0 1
2 1 1
3 1 1
4 4 1
5 3 1
6 4 1
7 2 1
8 3 1e0

BCOORD
4
0 5
3 -3
4 -1
8 -2
"""

BAKERY_LP = """\
\\Problem name: bakery
Minimize
 margin: -5 rye - 4 bun
Subject To
 oven: 2 rye + bun <= 10
 flour: 1.5 rye - tart >= -2
 staff: 3 bun + tart = 6
Bounds
 rye <= 4
 tart >= -1
End
"""

GUROBI_HEADER = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"

BAKERY = {
    "c": [-5, -4, 0],
    "A": [[2, 1, 0], [1.5, 0, -1], [0, 3, 1]],
    "row_lower": [-inf, -2, 6],
    "row_upper": [10, inf, 6],
    "lower": [0, 0, -1],
    "upper": [4, inf, inf],
    "row_names": ["oven", "flour", "staff"],
    "column_names": ["rye", "bun", "tart"],
}


def bakery(**changes):
    return pipm.Problem(**{**BAKERY, **changes})


def edited(text, *replacements):
    """`text` after replacing old by new, for each old and new in turn."""
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def read_text(folder, text, name="model", relax=False):
    """The problem in `text`, and the warnings about it."""
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = pipm.read(path, relax=relax)
    assert all(warning.category is pipm.InputWarning for warning in caught)
    return problem, [str(warning.message) for warning in caught]


def assert_same(found, expected, names=True):
    for field in ("c", "row_lower", "row_upper", "lower", "upper", "offset", "maximize"):
        assert np.array_equal(getattr(found, field), getattr(expected, field)), field
    for field in ("A", "Q"):
        left, right = getattr(found, field), getattr(expected, field)
        assert left.shape == right.shape and (left != right).nnz == 0, field
    assert found.row_Q.keys() == expected.row_Q.keys()
    assert all((expected.row_Q[i] != Q).nnz == 0 for i, Q in found.row_Q.items())
    assert (found.cones is None) == (expected.cones is None)
    if left := found.cones:
        right = expected.cones
        assert np.array_equal(left.sizes, right.sizes) and np.array_equal(left.h, right.h)
        assert (left.G != right.G).nnz == 0
    if names:
        assert found.row_names == expected.row_names
        assert found.column_names == expected.column_names


def assert_reads_as(folder, text, expected, *warning_words, relax=False):
    """Checks the problem, and that there is a warning with all the words or none at all."""
    problem, notes = read_text(folder, text, relax=relax)
    assert_same(problem, expected)
    if warning_words:
        assert any(all(word in note for word in warning_words) for note in notes), notes
    else:
        assert not notes


def assert_refused(folder, text, *words, relax=False):
    try:
        read_text(folder, text, relax=relax)
    except pipm.InputError as error:
        message = str(error).removeprefix(str(folder))
        assert all(word in message for word in words), message
    else:
        raise AssertionError("the file was accepted")
