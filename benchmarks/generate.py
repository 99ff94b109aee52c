"""Writes three LPs and three QPs whose factor fills in, as a suite for compare.py.

python benchmarks/generate.py FOLDER --scale 4 --only flow,lasso
"""

import argparse
import json
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

import pipm


def sparse_columns(random: Generator, rows: int, columns: int, each: int) -> sp.csc_matrix:
    places = random.integers(rows, size=columns * each), np.repeat(np.arange(columns), each)
    return sp.csc_matrix((random.normal(size=columns * each), places), (rows, columns))


def network(random: Generator, nodes: int, arcs: int) -> sp.csc_matrix:
    """The incidence matrix of a ring with random chords."""
    tail = np.r_[np.arange(nodes), random.integers(nodes, size=arcs - nodes)]
    head = (tail + np.r_[np.ones(nodes, int), random.integers(1, nodes, arcs - nodes)]) % nodes
    places = np.r_[tail, head], np.tile(np.arange(arcs), 2)
    return sp.csc_matrix((np.repeat([1.0, -1.0], arcs), places), (nodes, arcs))


def flow(random: Generator, scale: float) -> pipm.Problem:
    """Minimum cost flow."""
    nodes, arcs = int(40_000 * scale), int(320_000 * scale)
    A, capacity = network(random, nodes, arcs), random.integers(10, 1000, arcs)
    supply = A @ np.floor(capacity * random.random(arcs) * (random.random(arcs) < 0.2))
    return pipm.Problem(random.integers(1, 10_000, arcs), A, supply, supply, upper=capacity)


def commodities(random: Generator, scale: float) -> pipm.Problem:
    """Eight flows that share the arcs' capacities."""
    kinds, nodes, arcs = 8, int(2_500 * scale), int(12_500 * scale)
    balance = sp.kron(sp.eye(kinds), network(random, nodes, arcs))
    shared = sp.kron(np.ones((1, kinds)), sp.eye(arcs))
    plan = random.integers(1, 50, kinds * arcs) * (random.random(kinds * arcs) < 0.15)
    supply, capacity = balance @ plan, shared @ plan + random.integers(1, 20, arcs)
    c = np.tile(random.integers(10, 100, arcs), kinds) + random.integers(0, 10, kinds * arcs)
    sides = np.r_[supply, np.full(arcs, -np.inf)], np.r_[supply, capacity]
    return pipm.Problem(c, sp.vstack([balance, shared]), *sides)


def cover(random: Generator, scale: float) -> pipm.Problem:
    """The relaxation of a weighted set cover."""
    m, n = int(15_000 * scale), int(100_000 * scale)
    A = sp.hstack([sparse_columns(random, m, n - m, 6) != 0, sp.eye(m)]).astype(float)
    c = np.r_[random.integers(1, 100, n - m), np.full(m, 100.0)]
    return pipm.Problem(c, A, row_lower=1, upper=1)


def lasso(random: Generator, scale: float) -> pipm.Problem:
    """Sparse regression: min |r|^2 / 2 + weight |x|_1 with r = Xx - y."""
    m, n = int(15_000 * scale), int(50_000 * scale)
    X = sparse_columns(random, m, n, 8)
    y = X @ (random.normal(size=n) * (random.random(n) < 0.05)) + 0.1 * random.normal(size=m)
    c = np.r_[np.full(2 * n, 0.02 * abs(X.T @ y).max()), np.zeros(m)]
    Q = sp.diags(np.r_[np.zeros(2 * n), np.ones(m)])
    lower = np.r_[np.zeros(2 * n), np.full(m, -np.inf)]
    return pipm.Problem(c, sp.hstack([X, -X, -sp.eye(m)]), y, y, lower, Q=Q)


def svm(random: Generator, scale: float) -> pipm.Problem:
    """A linear support vector machine on sparse features."""
    features, m = int(15_000 * scale), int(50_000 * scale)
    X = sparse_columns(random, features, m, 10).T
    labels = np.where(X @ random.normal(size=features) + random.normal(size=m) > 0, 1.0, -1.0)
    c = np.r_[np.zeros(features), np.ones(m)]
    A = sp.hstack([sp.diags(labels) @ X, sp.eye(m)])
    return pipm.Problem(c, A, row_lower=1, lower=np.where(c > 0, 0, -np.inf), Q=sp.diags(1 - c))


def heat(random: Generator, scale: float) -> pipm.Problem:
    """Bounded heat sources that steer a cube's temperature towards a target."""
    side = round(40 * scale ** (1 / 3))
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side)) * (side + 1) ** 2
    laplacian, n = sp.kronsum(sp.kronsum(line, line), line), side**3
    waves = [np.sin(np.pi * k * np.linspace(0, 1, side)) for k in random.uniform(1, 2, 3)]
    target = np.einsum("i,j,k->ijk", *waves).ravel()
    Q = sp.diags(np.repeat([1, 1e-5], n))
    bounds = np.repeat([-np.inf, -40], n), np.repeat([0.5, 40], n)
    A = sp.hstack([laplacian, -sp.eye(n)])
    return pipm.Problem(np.r_[-target, np.zeros(n)], A, 0, 0, *bounds, Q)


FAMILIES = {family.__name__: family for family in (flow, commodities, cover, lasso, svm, heat)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=float, default=1, help="of rows and columns (default: 1)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default=",".join(FAMILIES), help="default: %(default)s")
    arguments = parser.parse_args()
    names = arguments.only.split(",")
    if not set(names) <= set(FAMILIES):
        parser.error(f"the problems are {', '.join(FAMILIES)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        problem = FAMILIES[name](np.random.default_rng(arguments.seed), arguments.scale)
        pipm.write(problem, arguments.folder / f"{name}.mps")
    reference = {f"{name}.mps": None for name in FAMILIES}  # each has an optimum
    (arguments.folder / "reference.json").write_text(json.dumps(reference))


if __name__ == "__main__":
    main()
