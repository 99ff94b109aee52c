"""A bounded heat source in a cube, preconditioned by a fast Poisson solver.

    minimize |y - target|^2 / 2 + EFFORT |u|^2 / 2   subject to   L y = u,  0 <= u <= MOST_HEAT

for the temperature y, the source u and the Laplacian L. In three dimensions a factor fills in, but
sine transforms diagonalize L. The normal matrix is  L W_y L + W_u + diag(g)  with the weights
W = inv(Q + diag(h)); replacing each diagonal by its mean gives a matrix that they invert.

    python examples/heat_control.py [POINTS ALONG AN EDGE]
"""

import sys

import numpy as np
import scipy.sparse as sp
from scipy.fft import dstn

import pipm

EFFORT, MOST_HEAT = 1e-4, 40.0


def build(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = (side + 1) ** 2 * sp.kronsum(sp.kronsum(line, line), line)
    n, points = side**3, np.arange(1, side + 1) / (side + 1)
    a, b, c = np.meshgrid(points, points, points, sparse=True)
    target = np.exp(-20 * ((a - 0.4) ** 2 + (b - 0.5) ** 2 + (c - 0.6) ** 2)).ravel()
    return pipm.Problem(
        np.r_[-target, np.zeros(n)],
        Q=sp.diags_array(np.repeat([1, EFFORT], n)),
        A=sp.hstack([laplacian, -sp.eye_array(n)]),
        row_lower=0,
        row_upper=0,
        lower=np.repeat([-np.inf, 0], n),
        upper=np.repeat([np.inf, MOST_HEAT], n),
        offset=target @ target / 2,
    )


def fast_poisson(side):
    line = (2 * (side + 1) * np.sin(np.pi / 2 * np.arange(1, side + 1) / (side + 1))) ** 2
    eigenvalues = np.add.outer(np.add.outer(line, line), line)

    def precondition(system):
        h_y, h_u = np.split(system.h, 2)
        spectrum = np.mean(1 / (1 + h_y)) * eigenvalues**2 + np.mean(1 / (EFFORT + h_u) + system.g)

        def M(v):
            modes = dstn(v.reshape(spectrum.shape), type=1, norm="ortho")
            return dstn(modes / spectrum, type=1, norm="ortho").ravel()

        return M

    return precondition


def main(side=31):
    problem = build(side)
    ways = {"poisson": {"preconditioner": fast_poisson(side)}, "direct": {"method": "direct"}}
    print("solve       objective  iterations  CG steps  factor entries  seconds")
    for name, options in ways.items():
        result = pipm.solve(problem, **options)
        if result.status != "optimal":
            raise SystemExit(result.message)
        print(
            f"{name:8} {result.objective:12.7f}  {result.iterations:10}"
            f"  {result.krylov_iterations:8}  {result.factor_nnz:14}  {result.solve_time:7.2f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
