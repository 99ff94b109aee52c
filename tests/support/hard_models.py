"""Hard but ordinary models, each with a known optimum, Farkas vector or ray.

Run as a program, it solves many of them:  python tests/support/hard_models.py [COUNT] [METHOD]
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from generators import hessian, intervals, sparse_matrix

import pipm


@dataclass
class Draft:
    """A model and an optimal point; c and the row bounds follow from them in `finish`."""

    rng: np.random.Generator
    A: np.ndarray
    Q: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    below: np.ndarray  # each row's distance to its bounds
    above: np.ndarray
    offset: float = 0.0
    spread: float = 1.0  # rows and columns are rescaled by up to this many decades either way

    def add_row(self, row, below, above):
        self.A = np.vstack((self.A, row))
        self.y = np.r_[self.y, 0]
        self.below, self.above = np.r_[self.below, below], np.r_[self.above, above]

    def add_column(self, column, x, z, lower, upper):
        self.A, self.Q = np.c_[self.A, column], np.pad(self.Q, (0, 1))
        self.x, self.z = np.r_[self.x, x], np.r_[self.z, z]
        self.lower, self.upper = np.r_[self.lower, lower], np.r_[self.upper, upper]

    def big(self, size=None):
        return 10.0 ** self.rng.integers(8, 16, size)


def dyadic(values):
    """Multiples of 1/64, so that sums of products are exact and so is the known optimum."""
    return np.round(np.asarray(values) * 64) / 64


def draft(rng, rows=None):
    n = int(rng.integers(2, 40))
    m = int(rng.integers(1, 30)) if rows is None else rows
    A = dyadic(sparse_matrix(rng, m, n).toarray())
    Q = np.zeros((n, n))
    if rng.random() < 0.2:
        Q = dyadic(hessian(rng, n, "diagonal").toarray())
    x = dyadic(rng.uniform(-3, 3, n))
    lower, upper, z = map(dyadic, intervals(rng, x, 0.05))
    below, above, y = map(dyadic, intervals(rng, np.zeros(m), 0.5))
    return Draft(rng, A, Q, x, y, z, lower, upper, -below, above)


def big_bounds(d):
    for bounds, sign in ((d.lower, -1), (d.upper, 1), (d.below, 1), (d.above, 1)):
        absent = np.isinf(bounds) & (d.rng.random(len(bounds)) < 0.7)
        bounds[absent] = sign * d.big(absent.sum())


def big_costs(d):
    """Penalized slacks that the optimum does not use."""
    penalty = d.big()
    for i in d.rng.choice(len(d.y), d.rng.integers(1, len(d.y) + 1), replace=False):
        d.add_column(np.eye(len(d.y))[i] * d.rng.choice([-1, 1]), 0, penalty, 0, np.inf)


def wide_coefficients(d):
    d.spread = 3.0


def large_constant(d):
    d.offset = d.rng.choice([-1, 1]) * d.big()


def dependent_rows(d):
    equalities = np.flatnonzero((d.below == 0) & (d.above == 0))
    for _ in range(4):
        i = d.rng.integers(len(d.y))
        d.add_row(d.A[i], d.below[i], d.above[i])
        d.add_row(d.rng.integers(-2, 3, len(equalities)) @ d.A[equalities], 0, 0)


def empty_lines(d):
    for below, above in ((0, 0), (1, np.inf), (np.inf, np.inf)):
        d.add_row(np.zeros(len(d.x)), below, above)
    for x, z, lower, upper in ((1, 2, 1, np.inf), (0, 0, -np.inf, np.inf), (4, -1, 0, 4)):
        d.add_column(np.zeros(len(d.y)), x, z, lower, upper)


def no_interior(d):
    """Inequalities a'x >= ., b'x >= . and (a + b)'x <= . that can only hold as equalities."""
    for _ in range(2):
        a, b = dyadic(sparse_matrix(d.rng, 2, len(d.x), 1).toarray())
        d.add_row(a, 0, np.inf)
        d.add_row(b, 0, np.inf)
        d.add_row(a + b, np.inf, 0)


def singular_hessian(d):
    root = dyadic(sparse_matrix(d.rng, len(d.x), max(1, len(d.x) // 3), 2).toarray())
    d.Q = root @ root.T


def far_optimum(d):
    shift = np.round(d.rng.uniform(-1, 1, len(d.x)) * 10.0 ** d.rng.integers(3, 8))
    d.x, d.lower, d.upper = d.x + shift, d.lower + shift, d.upper + shift


def plain(d):
    pass


KINDS = {
    change.__name__: change
    for change in (
        plain,
        big_bounds,
        big_costs,
        wide_coefficients,
        large_constant,
        dependent_rows,
        empty_lines,
        no_interior,
        singular_hessian,
        far_optimum,
    )
} | {"no_rows": plain}


def make_infeasible(d):
    """Adds a row that contradicts a combination of active rows and bounds, beyond `tol`."""
    y = d.y * (d.rng.random(len(d.y)) < 0.5)
    z = np.sign(d.z) * (d.rng.random(len(d.z)) < 0.5)
    conflict = dyadic(d.rng.uniform(0.1, 2)) * np.ceil(1e-4 * (1 + abs(d.x).max()))
    d.add_row(y @ d.A + z, np.inf, -conflict)


def make_unbounded(d):
    """Adds a column that, with some that nothing blocks or bends, makes a descending ray."""
    ray = (np.isinf(d.upper) & ~d.Q.any(axis=0) & (d.z < 1e3)) * d.rng.integers(0, 3, len(d.x))
    d.add_column(-d.A @ ray, 0, -d.z @ ray - dyadic(d.rng.uniform(0.1, 2)), 0, np.inf)


def finish(d):
    """The permuted and rescaled problem, and the objective at the draft's point."""
    c = d.A.T @ d.y + d.z - d.Q @ d.x
    objective = c @ d.x + d.x @ d.Q @ d.x / 2 + d.offset
    i, j = d.rng.permutation(len(d.y)), d.rng.permutation(len(d.x))
    # Scales of three binary digits keep the data exact, and still no power of two undoes them.
    r, s = (
        d.rng.choice([1, 1.25, 1.5, 1.75], size)
        * 2.0 ** np.round(d.rng.uniform(-1, 1, size) * d.spread * np.log2(10))
        for size in (len(i), len(j))
    )
    activity = d.A @ d.x
    problem = pipm.Problem(
        c[j] * s,
        A=sp.csc_array(d.A[np.ix_(i, j)] * np.outer(r, s)),
        row_lower=(activity - d.below)[i] * r,
        row_upper=(activity + d.above)[i] * r,
        lower=d.lower[j] / s,
        upper=d.upper[j] / s,
        Q=sp.csc_array(d.Q[np.ix_(j, j)] * np.outer(s, s)),
        offset=d.offset,
    )
    return problem, objective


STATUSES = ("optimal", "infeasible", "optimal", "unbounded")


def case(number):
    """(kind, problem, status, objective), going round the kinds and the statuses."""
    kind, status = list(KINDS)[number % len(KINDS)], STATUSES[number % len(STATUSES)]
    d = draft(np.random.default_rng(number), rows=0 if kind == "no_rows" else None)
    KINDS[kind](d)
    {"optimal": plain, "infeasible": make_infeasible, "unbounded": make_unbounded}[status](d)
    problem, objective = finish(d)
    return kind, problem, status, objective


def verdict(number, **options):
    """solved, unsolved (a true stop) or wrong; presolve is off in every third round."""
    _, problem, status, objective = case(number)
    result = pipm.solve(problem, presolve=number % 3 > 0, **options)
    if result.status not in STATUSES:
        return "unsolved"
    close = status != "optimal" or abs(result.objective - objective) <= 1e-6 * (1 + abs(objective))
    right = result.status == status and close and pipm.verify(problem, result)
    return "solved" if right else "wrong"


def main(count="2000", method="auto"):
    tally = Counter()
    for number in range(int(count)):
        found = verdict(number, method=method)
        tally[found] += 1
        if found != "solved":
            kind, _, status, _ = case(number)
            print(f"{number:5} {kind:18} {status:11} {found}")
    print(", ".join(f"{tally[key]} {key}" for key in ("solved", "unsolved", "wrong")))
    return int(tally["wrong"] > 0 or tally["solved"] < 0.99 * int(count))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
