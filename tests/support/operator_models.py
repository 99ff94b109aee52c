"""Operators that count their products, and problems on them with planted optima."""

import numpy as np
from scipy.fft import dct, idct, irfft, rfft
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pipm


class Counted(LinearOperator):
    def __init__(self, shape, forward, backward=None):
        super().__init__(float, shape)
        self.forward, self.backward, self.products = forward, backward or forward, 0

    def _matvec(self, v):
        self.products += 1
        return self.forward(v.ravel())

    def _rmatvec(self, v):
        self.products += 1
        return self.backward(v.ravel())


def cosines(rng, rows, columns, row_scale=1.0, column_scale=1.0):
    """Random rows and columns of a cosine transform, which are dense and well-conditioned."""
    size = max(rows, columns)
    i, j, signs = rng.permutation(size)[:rows], rng.permutation(size)[:columns], _signs(rng, size)

    def forward(x):
        return row_scale * dct(signs * np.bincount(j, column_scale * x, size), norm="ortho")[i]

    def backward(y):
        return column_scale * (signs * idct(np.bincount(i, row_scale * y, size), norm="ortho"))[j]

    return Counted((rows, columns), forward, backward)


def blur(size, scale=1.0):
    gain = np.exp(-300 * np.fft.rfftfreq(size) ** 2) + 1e-2
    return Counted((size, size), lambda x: scale * irfft(gain * rfft(scale * x), size))


def factor_model(rng, size, rank):
    F, d = rng.normal(size=(size, rank)), 10 ** rng.uniform(-2, 0, size)
    return Counted((size, size), lambda x: d * x + F @ (x @ F))


def planted(rng, A, Q, inner=0.3, free=0.0, equal=1.0, row_scale=1.0, column_scale=1.0):
    """A problem and its optimal value. The shares are those of the columns off their bound, of the
    free ones among all, and of the equations."""
    n = (Q if A is None else A).shape[1]
    kind = rng.random(n)
    x = (kind < inner) * rng.uniform(0.5, 2, n) / column_scale
    c = (kind >= inner) * rng.uniform(0.5, 2, n) * column_scale
    rows, curvature = {}, np.zeros(n) if Q is None else Q @ x
    if A is not None:
        m, b = A.shape[0], A @ x
        equation, active = rng.random(m) < equal, rng.random(m) < 0.3
        y = np.where(equation, _signs(rng, m), active) * rng.uniform(0.5, 2, m) / row_scale
        c = c + A.T @ y
        rows = {"row_lower": b - (y == 0) * row_scale, "row_upper": np.where(equation, b, np.inf)}
    problem = pipm.Problem(c - curvature, A, lower=np.where(kind < free, -np.inf, 0), Q=Q, **rows)
    return problem, (c - curvature / 2) @ x


def without_entries(problem, labels="AQ"):
    A, Q = (
        aslinearoperator(getattr(problem, name)) if name in labels else getattr(problem, name)
        for name in "AQ"
    )
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return pipm.Problem(problem.c, A, *bounds, Q, problem.offset, problem.maximize)


def _signs(rng, size):
    return rng.choice([-1.0, 1.0], size)
