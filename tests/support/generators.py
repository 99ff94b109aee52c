"""Random problems whose optimum is known by construction."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import pipm
from pipm.choices import METHODS

# `sampled` takes graphs only.
GENERAL_METHODS = {name: variants for name, variants in METHODS.items() if name != "sampled"}


class Known(NamedTuple):
    problem: pipm.Problem
    objective: float
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray


def sparse_matrix(rng, rows, columns, per_column=3):
    """Entries of magnitude 0.5 to 2, about `per_column` in a column and one at least in a row."""
    if not rows:
        return sp.csc_array((0, columns))
    i = np.r_[rng.integers(rows, size=per_column * columns), np.arange(rows)]
    j = np.r_[np.repeat(np.arange(columns), per_column), rng.integers(columns, size=rows)]
    i, j = np.unique(np.c_[i, j], axis=0).T
    values = rng.uniform(0.5, 2, len(i)) * rng.choice([-1, 1], len(i))
    return sp.csc_array((values, (i, j)), shape=(rows, columns))


def hessian(rng, columns, kind):
    """None, "diagonal" or "coupled"; both are singular."""
    if kind is None:
        return sp.csc_array((columns, columns))
    if kind == "diagonal":
        return sp.diags_array(rng.uniform(0.5, 2, columns) * (rng.random(columns) < 0.7)).tocsc()
    root = sparse_matrix(rng, columns, max(1, columns // 2), 2)
    square = root @ root.T
    return ((square + square.T) / 2).tocsc()


def intervals(rng, values, equal_share):
    """Bounds of every kind around `values`, and multipliers that are complementary to them."""
    size = len(values)
    kind = rng.choice(["lower", "upper", "slack"], size, p=[0.35, 0.15, 0.5])
    kind = np.where(rng.random(size) < equal_share, "equal", kind)
    below, above = np.where(rng.random((2, size)) < 0.6, rng.uniform(0.5, 5, (2, size)), np.inf)
    lower = values - np.where(np.isin(kind, ["lower", "equal"]), 0, below)
    upper = values + np.where(np.isin(kind, ["upper", "equal"]), 0, above)
    signs = np.select(
        [kind == "lower", kind == "upper", kind == "equal"], [1, -1, rng.choice([-1, 1], size)], 0
    )
    return lower, upper, signs * rng.uniform(0.2, 3, size)


def around(rng, A, Q, maximize=False):
    """A problem on the given matrices, with rows and variables of every kind."""
    x = rng.uniform(-3, 3, A.shape[1])
    lower, upper, z = intervals(rng, x, equal_share=0.05)
    row_lower, row_upper, y = intervals(rng, A @ x, equal_share=0.5)
    c = A.T @ y + z - Q @ x
    offset = rng.uniform(-5, 5)
    sense = -1 if maximize else 1
    problem = pipm.Problem(
        sense * c, A, row_lower, row_upper, lower, upper, sense * Q, sense * offset, maximize
    )
    return Known(problem, sense * (c @ x + x @ (Q @ x) / 2 + offset), x, sense * y, sense * z)


def known_optimum(seed, rows=20, columns=35, quadratic=None, maximize=False):
    rng = np.random.default_rng(seed)
    A = sparse_matrix(rng, rows, columns)
    return around(rng, A, hessian(rng, columns, quadratic), maximize)


def flow_problem(seed, nodes=40, arcs=160):
    """On a ring with random chords."""
    rng = np.random.default_rng(seed)
    tail = np.r_[np.arange(nodes), rng.integers(nodes, size=arcs - nodes)]
    head = (tail + np.r_[np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes)]) % nodes
    A = sp.csc_array(np.eye(nodes)[:, tail] - np.eye(nodes)[:, head])
    return around(rng, A, hessian(rng, arcs, None))


def ridge_problem(seed, rows=20, columns=40):
    """The least norm under inequalities, of which half are tight."""
    rng = np.random.default_rng(seed)
    A, y = sparse_matrix(rng, rows, columns), rng.uniform(1, 2, rows) * (np.arange(rows) % 2)
    x = A.T @ y
    problem = pipm.Problem(0 * x, A, A @ x - (y == 0), lower=-np.inf, Q=sp.eye_array(columns))
    return Known(problem, x @ x / 2, x, y, 0 * x)
