"""Small problems of every kind and status, with no answer known: whole numbers make ties, fixed
columns and cones without an interior common, and some are then rescaled or perturbed.

Run as a program, it lists claims that `verify` rejects:  python tests/support/arbitrary_models.py N
"""

import sys
import warnings
from collections import Counter

import numpy as np

import pipm

CLAIMS = ("optimal", "infeasible", "unbounded")


def arbitrary_problem(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 6), rng.integers(1, 8)

    def numbers(*shape, density=0.6):
        values = rng.integers(-3, 4, shape) if seed % 3 else rng.normal(size=shape)
        return values * (rng.random(shape) < density)

    def bounds(count):
        lower = numbers(count) - 1.0 * (rng.random(count) < 0.5)
        upper = lower + rng.choice([0, 1, 5], count)
        return np.where(
            rng.random((2, count)) < [[0.4], [0.7]], [[-np.inf], [np.inf]], (lower, upper)
        )

    s = 10.0 ** rng.uniform(-3, 3, n) if seed % 5 == 0 else np.ones(n)
    (row_lower, row_upper), (lower, upper) = bounds(m), bounds(n)
    more, kind = {}, rng.choice(["LP", "QP", "cones", "rows"])
    if kind == "QP":
        root = numbers(rng.integers(1, n + 1), n) * s
        more["Q"] = root.T @ root
    if kind == "cones":
        sizes = rng.integers(1, 5, rng.integers(1, 3))
        G, h = numbers(sizes.sum(), n, density=0.4) * s, numbers(sizes.sum())
        more["cones"] = pipm.Cones(G, h, sizes)
    if kind == "rows" and m:
        root = numbers(rng.integers(1, n + 1), n) * s
        more["row_Q"], row_lower[0], row_upper[0] = {0: root.T @ root}, -np.inf, rng.integers(-1, 4)
    A, c = numbers(m, n) * s, numbers(n) * s
    if seed % 7 < 3:  # residue, or entries so small that they might be
        A, c = (v + rng.normal(size=v.shape) * 10.0 ** rng.uniform(-18, -9) for v in (A, c))
    return pipm.Problem(c, A, row_lower, row_upper, lower / s, upper / s, **more)


def verdict(seed, presolve):
    """The status, or "rejected"."""
    problem = arbitrary_problem(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pipm.InputWarning)
        result = pipm.solve(problem, presolve=presolve, threads=1)
    rejected = result.status in CLAIMS and not pipm.verify(problem, result)
    return "rejected" if rejected else str(result.status)


if __name__ == "__main__":
    runs = [(seed, presolve) for seed in range(int(sys.argv[1])) for presolve in (True, False)]
    verdicts = {run: verdict(*run) for run in runs}
    print(dict(Counter(verdicts.values())), [run for run in runs if verdicts[run] == "rejected"])
