"""Problems with cones or quadratic rows whose answers are known by construction."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import pipm

PLACES = ("apex", "boundary", "inside")


class KnownConic(NamedTuple):
    problem: pipm.Problem
    objective: float
    x: np.ndarray
    y: np.ndarray


def complementary_pair(random, size, place):
    """s and w in one cone, with s'w = 0."""
    axis = random.normal(size=size - 1)
    axis /= np.linalg.norm(axis) or 1
    edge, inner = np.r_[1, axis], np.r_[1, random.uniform(0, 0.8) * axis]
    s, w = random.uniform(0.5, 2, 2)
    if place == "boundary" and size > 1:
        return s * edge, w * np.r_[1, -axis]
    return (0 * inner, w * inner) if place == "apex" else (s * inner, 0 * inner)


def sparse_normal(random, rows, columns, per_row=3):
    i, j = np.repeat(np.arange(rows), per_row), random.integers(0, columns, rows * per_row)
    return sp.csr_array((random.normal(size=len(i)), (i, j)), (rows, columns))


def linear_part(random, x, rows):
    """A, the four bounds, and multipliers y and z that suit x."""
    A = sparse_normal(random, rows, len(x))
    bounds, multipliers = [], []
    for values, odds in ((A @ x, [0.4, 0.15, 0.15, 0.3]), (x, [0, 0.15, 0.1, 0.75])):
        kind = random.choice(["equal", "lower", "upper", "loose"], len(values), p=odds)
        room = random.choice([1.0, np.inf], (2, len(values)))
        bounds.append(values - np.where(np.isin(kind, ["equal", "lower"]), 0, room[0]))
        bounds.append(values + np.where(np.isin(kind, ["equal", "upper"]), 0, room[1]))
        signs = np.select([kind == "upper", kind == "loose"], [-1, 0], 1)
        multipliers.append(signs * random.uniform(0.5, 2, len(values)))
    return A, bounds, *multipliers


def known_socp(seed, sizes, places=PLACES, rows=6, form="affine", curved=False, maximize=False):
    """`form` is "affine", or "variables" for cones that hold x itself, or "rotated"."""
    random = np.random.default_rng(seed)
    pairs = [complementary_pair(random, size, random.choice(places)) for size in sizes]
    s, w = map(np.concatenate, zip(*pairs, strict=True))
    n = len(s) + 4 if form != "affine" else max(len(s) // 2, 4)
    x = random.normal(size=n)
    if form == "affine":
        G = sparse_normal(random, len(s), n)
    else:
        G = sp.eye_array(len(s), n, format="lil")
        for head in (np.cumsum(sizes) - sizes)[np.greater(sizes, 1)] if form == "rotated" else ():
            G[head : head + 2, head : head + 2] = np.sqrt(0.5) * np.array([[1, 1], [1, -1]])
        x[: len(s)] = (G.T @ s)[: len(s)]
    A, bounds, y, z = linear_part(random, x, rows)
    root = sparse_normal(random, n // 2 * curved, n)
    Q, sense = root.T @ root, -1 if maximize else 1
    c = A.T @ y + G.T @ w + z - Q @ x
    cones = pipm.Cones(G, s - G @ x, sizes)
    problem = pipm.Problem(sense * c, A, *bounds, sense * Q, maximize=maximize, cones=cones)
    return KnownConic(problem, sense * (c @ x + x @ Q @ x / 2), x, sense * y)


def known_qcqp(seed, columns=10, rows=8, quadratic=4, maximize=False):
    """The first rows are quadratic, of any rank, bounded on either side, and held or not."""
    random = np.random.default_rng(seed)
    x = random.normal(size=columns)
    A, (row_lower, row_upper, lower, upper), y, z = linear_part(random, x, rows)
    row_Q, gradients = {}, A.toarray()
    for i in range(quadratic):
        root = sparse_normal(random, random.integers(1, columns + 1), columns)
        side, held = random.choice([-1, 1]), random.random() < 0.7
        row_Q[i] = side * root.T @ root
        limit = gradients[i] @ x + x @ row_Q[i] @ x / 2 + side * (not held)
        row_lower[i], row_upper[i] = sorted((limit, -side * np.inf))
        y[i] = -side * held * random.uniform(0.5, 2)
        gradients[i] += row_Q[i] @ x
    c, sense = gradients.T @ y + z, -1 if maximize else 1
    bounds = row_lower, row_upper, lower, upper
    problem = pipm.Problem(sense * c, A, *bounds, maximize=maximize, row_Q=row_Q)
    return KnownConic(problem, sense * c @ x, x, sense * y)


def infeasible_socp(seed, sizes, rows=6):
    """A last row contradicts w'(Gx + h) >= 0 for some w in the cones."""
    random = np.random.default_rng(seed)
    problem = known_socp(seed, sizes, rows=rows, form=random.choice(["affine", "rotated"])).problem
    places = random.choice(PLACES, len(sizes))
    places[0] = "apex"
    w = np.concatenate([complementary_pair(random, *a)[1] for a in zip(sizes, places, strict=True)])
    G, h = problem.cones.G, problem.cones.h
    return pipm.Problem(
        problem.c,
        sp.vstack((problem.A, sp.csr_array([G.T @ w]))),
        np.r_[problem.row_lower, -np.inf],
        np.r_[problem.row_upper, -h @ w - 0.5],
        problem.lower,
        problem.upper,
        cones=problem.cones,
    )


def unbounded_socp(seed, sizes, rows=6, places=PLACES):
    """A last column moves Gx + h along a direction in the cones, at a gain."""
    random = np.random.default_rng(seed)
    problem = known_socp(seed, sizes, ["inside"], rows).problem
    along = np.concatenate([complementary_pair(random, k, random.choice(places))[0] for k in sizes])
    return pipm.Problem(
        np.r_[problem.c, -1],
        sp.hstack((problem.A, sp.csr_array((rows, 1)))),
        problem.row_lower,
        problem.row_upper,
        np.r_[problem.lower, -np.inf],
        np.r_[problem.upper, np.inf],
        cones=pipm.Cones(sp.hstack((problem.cones.G, along[:, None])), problem.cones.h, sizes),
    )


def outside(v, sizes):
    """How far each run of v is from its cone, at most."""
    runs = np.split(v, np.cumsum(sizes)[:-1])
    return max(np.linalg.norm(run[1:]) - run[0] for run in runs)


def assert_optimal(problem, result, objective=None, tol=1e-8):
    """The optimality conditions as the manual states them, with nothing of pipm's own checks."""
    assert result.status == "optimal", result.message
    x, y, w, sense = result.x, result.y, result.w, -1 if problem.maximize else 1
    gradients, activity, forces = problem.A.tolil(), problem.A @ x, result.z.copy()
    for i, Q in problem.row_Q.items():
        gradients[[i]] += sp.csr_array([Q @ x])
        activity[i] += x @ (Q @ x) / 2
    slack = 10 * tol * (1 + np.abs(np.r_[x, activity, y, w, problem.c]).max())
    assert np.abs(activity - np.clip(activity, problem.row_lower, problem.row_upper)).sum() <= (
        slack * len(y)
    )
    assert np.abs(x - np.clip(x, problem.lower, problem.upper)).max() <= slack
    if cones := problem.cones:
        assert outside(cones.G @ x + cones.h, cones.sizes) <= slack
        assert outside(sense * w, cones.sizes) <= slack
        forces += cones.G.T @ w
    assert len(w) == (len(cones.h) if cones else 0)
    assert np.abs(problem.c + problem.Q @ x - gradients.T @ y - forces).max() <= slack
    if objective is not None:
        assert abs(result.objective - objective) <= 10 * tol * (1 + abs(objective))
    assert pipm.verify(problem, result, tol)
