"""Problems with known optima, in the state in which arithmetic leaves them.

Run as a program, it solves many of them:  python tests/support/rough_models.py [COUNT] [KIND]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from generators import known_optimum

import pipm

BOUNDS = ("row_lower", "row_upper", "lower", "upper")
ACCURACY = 1e-6


def _decades(rng, size=None):
    return 10.0 ** rng.uniform(-8, 8, size)


def rescaled_rows(rng, d):
    r = _decades(rng, len(d["A"]))
    d.update(A=d["A"] * r[:, None], row_lower=d["row_lower"] * r, row_upper=d["row_upper"] * r)


def rescaled_columns(rng, d):
    s = _decades(rng, len(d["c"]))
    d.update(c=d["c"] * s, A=d["A"] * s, Q=d["Q"] * np.outer(s, s))
    d.update(lower=d["lower"] / s, upper=d["upper"] / s)


def rescaled_objective(rng, d):
    unit = _decades(rng)
    d.update({key: d[key] * unit for key in ("c", "Q", "offset", "unit")})


def all_rescaled(rng, d):
    for change in (rescaled_rows, rescaled_columns, rescaled_objective):
        change(rng, d)


def _tails(rng, values):
    size = 10.0 ** rng.uniform(-40, -14)
    return np.where(values == 0, size * rng.normal(size=values.shape), values)


def negligible_entries(rng, d):
    """Also in a row and a column that are empty otherwise."""
    d.update(A=np.pad(d["A"], (0, 1)), Q=np.pad(d["Q"], (0, 1)), c=np.r_[d["c"], 0])
    for key, bound in zip(BOUNDS, (0, rng.choice([0, np.inf]), 0, np.inf), strict=True):
        d[key] = np.r_[d[key], bound]
    residue = rng.normal(size=d["A"].shape) * 10.0 ** rng.uniform(-30, -15)
    d["A"] = d["A"] + residue * (rng.random(d["A"].shape) < 0.2)


def negligible_numbers(rng, d):
    """The problem is moved so that most of its bounds are zero, and those get tails."""
    shift = d["x"] * (rng.random(len(d["x"])) < 0.9)
    d["offset"] += d["c"] @ shift + shift @ d["Q"] @ shift / 2
    d["c"] = d["c"] + d["Q"] @ shift
    for low, high, move in ((*BOUNDS[:2], d["A"] @ shift), (*BOUNDS[2:], shift)):
        tails = _tails(rng, 0 * move)
        d[low], d[high] = (
            np.where(abs(d[key] - move) < 1e-12, tails, d[key] - move) for key in (low, high)
        )
    costs = np.where(abs(d["c"]) < 1e-12, 0, d["c"])
    d["c"] = _tails(rng, costs) if costs.any() else costs  # an objective of tails alone counts


def distant_bounds(rng, d):
    d.update({key: np.clip(d[key], -1e9, 1e9) for key in BOUNDS})


def repeated_rows(rng, d, noise=0.0):
    """Multiples of rows, changed by the noise and moved so that the optimum still meets them."""
    rows = rng.integers(len(d["A"]), size=len(d["A"]) // 2 + 1)
    factors = rng.uniform(0.1, 10, len(rows))
    change = d["A"][rows] * noise * rng.normal(size=d["A"][rows].shape)
    for key in BOUNDS[:2]:
        d[key] = np.r_[d[key], factors * (d[key][rows] + change @ d["x"])]
    d["A"] = np.r_[d["A"], factors[:, None] * (d["A"][rows] + change)]


def nearly_repeated_rows(rng, d):
    repeated_rows(rng, d, 10.0 ** rng.uniform(-15, -5))


def last_places(rng, d):
    """Each bound on its own, so that those of equations and fixed variables may cross."""
    for key in ("c", "A", "Q", *BOUNDS):
        d[key] = d[key] * (1 + np.finfo(float).eps * rng.integers(-4, 5, d[key].shape))


KINDS = {
    change.__name__: change
    for change in (
        rescaled_rows,
        rescaled_columns,
        rescaled_objective,
        all_rescaled,
        negligible_entries,
        negligible_numbers,
        distant_bounds,
        repeated_rows,
        nearly_repeated_rows,
        last_places,
    )
}


def case(kind, seed):
    """(the problem, its optimal value, the unit of its objective)"""
    rng = np.random.default_rng([seed, 1])
    quadratic = (None, None, "diagonal", "coupled")[seed % 4]
    known = known_optimum(seed, int(rng.integers(1, 30)), int(rng.integers(2, 40)), quadratic)
    d = {key: getattr(known.problem, key) for key in ("c", "offset", *BOUNDS)}
    d.update(A=known.problem.A.toarray(), Q=known.problem.Q.toarray(), x=known.x, unit=1.0)
    KINDS[kind](rng, d)
    unit, _ = d.pop("unit"), d.pop("x")
    return pipm.Problem(**d), unit * known.objective, unit


def verdict(kind, seed, presolve):
    """solved, unsolved (a true stop) or wrong."""
    problem, objective, unit = case(kind, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pipm.InputWarning)
        result = pipm.solve(problem, presolve=presolve)
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return "unsolved"
    close = abs(result.objective - objective) <= ACCURACY * (unit + abs(objective))
    right = result.status == "optimal" and close and pipm.verify(problem, result)
    return "solved" if right else "wrong"


def main(count="200", only=""):
    for kind in (kind for kind in KINDS if only in kind):
        runs = [(seed, presolve) for seed in range(int(count)) for presolve in (True, False)]
        verdicts = {run: verdict(kind, *run) for run in runs}
        failures = [(*run, found) for run, found in verdicts.items() if found != "solved"]
        print(kind, dict(Counter(verdicts.values())), *failures[:8])


if __name__ == "__main__":
    main(*sys.argv[1:])
