"""Row norms and scales from a matrix B's products:  E (Bs)_i^2 = |b_i|^2  for random signs s."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Mask, Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import dot, largest
from pipm.operators.tuning import OPERATORS

Map = Callable[[Vector], Vector]  # returns a new vector, and leaves its operand as it is


class Signs:
    """Random vectors, the same in each run."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def __call__(self, size: int) -> Vector:
        bits = np.unpackbits(np.frombuffer(self._random.bytes(size // 8 + 1), np.uint8))
        return 2.0 * bits[:size] - 1.0

    def uneven(self, size: int) -> Vector:
        """With magnitudes between 1/2 and 1, so that equal entries of a matrix do not cancel."""
        return self(size) * self._random.uniform(0.5, 1.0, size)


def mean_squares(sample: Callable[[], Vector], probes: int, deadline: Deadline) -> Vector:
    """The expected square of each entry of a random vector, from an even number of samples."""
    halves: list[Vector] = []
    for k in range(probes):
        deadline.check()
        squares = np.square(sample())
        if k < 2:
            halves.append(squares)
        else:
            halves[k % 2] += squares
    return denoised(np.array(halves) * (2 / probes))


def denoised(halves: NDArray[np.float64]) -> Vector:
    """One estimate from two independent ones, without the noise that sets equal entries apart.

    That noise would make a well-conditioned matrix worse. Among entries of about the same first
    estimate, the mean of the second tells how far the first is off; and the other way round.
    """
    plain = halves.mean(axis=0)
    live = (plain > 0) & (plain < math.inf)
    if not live.any():
        return plain
    logs = np.log(np.maximum(halves[:, live], plain[live] / OPERATORS.most_spread))
    estimate = (_regressed(*logs) + _regressed(*logs[::-1])) / 2
    if (
        estimate.std() <= OPERATORS.uniform_deviation
        and np.ptp(estimate) <= OPERATORS.uniform_range
    ):
        estimate.fill(estimate.mean())
    np.exp(estimate, out=estimate)
    plain[live] = estimate * (plain[live] / estimate).mean()
    return plain


def _regressed(first: Vector, second: Vector) -> Vector:
    order, size = first.argsort(), len(first)
    sums = np.concatenate(([0.0], (second - first)[order].cumsum()))
    places, reach = np.arange(size), int(OPERATORS.window * math.sqrt(size))
    begin, end = np.maximum(places - reach, 0), np.minimum(places + reach + 1, size)
    result = first.copy()
    result[order] += (sums[end] - sums[begin]) / (end - begin)
    return result


class RowNorms:
    """Of diag(left) B diag(right). A row that holds only rounding errors has the norm 0."""

    def __init__(self, product: Map, signs: Signs, deadline: Deadline) -> None:
        self._product, self._signs, self._deadline = product, signs, deadline
        self._noise: Mask | None = None
        self.trace = 0.0  # an estimate, after a call with `left is right`

    def __call__(self, left: Vector, right: Vector) -> Vector:
        self.trace = 0.0

        def sample() -> Vector:
            s = self._signs(len(right))
            image = left * self._product(right * s)
            self.trace += dot(s, image) / OPERATORS.probes if left is right else 0.0
            return image

        norms = np.sqrt(mean_squares(sample, OPERATORS.probes, self._deadline))
        if self._noise is None:
            self._noise = (norms > 0) & (norms <= OPERATORS.suspect_norm * largest(norms))
            if self._noise.any():
                self._noise &= norms <= OPERATORS.noise_margin * left * self._rounding(right)
        norms[self._noise] = 0.0
        return norms

    def _rounding(self, right: Vector) -> Vector:
        """|B(pi v) / pi - Bv|, which exact arithmetic would make zero."""
        operands = (right * self._signs.uneven(len(right)) for _ in range(OPERATORS.probes // 2))
        errors = (abs(self._product(math.pi * v) / math.pi - self._product(v)) for v in operands)
        return np.max(list(errors), axis=0)


def equilibrated(
    forward: Map, backward: Map, shape: tuple[int, int], deadline: Deadline
) -> tuple[Vector, Vector]:
    """Scales that give the rows the norm 1, and the columns equal norms."""
    rows, columns, signs = np.ones(shape[0]), np.ones(shape[1]), Signs()
    of_rows, of_columns = RowNorms(forward, signs, deadline), RowNorms(backward, signs, deadline)
    rows /= or_typical(of_rows(rows, columns))
    for _ in range(OPERATORS.most_passes // 2):
        norms = or_typical(of_columns(columns, rows))
        if _is_balanced(norms):
            break
        columns *= _geometric_mean(norms) / norms
        rows /= (norms := or_typical(of_rows(rows, columns)))
        if _is_balanced(norms):
            break
    return rows, columns


def estimated_diagonal(product: Map, size: int, deadline: Deadline) -> Vector:
    """Of a semidefinite matrix: once its rows are balanced, each has its share of the trace."""
    scale, row_norms = np.ones(size), RowNorms(product, Signs(), deadline)
    for passes in range(1, OPERATORS.most_passes + 1):
        norms = row_norms(scale, scale)
        if passes == OPERATORS.most_passes or _is_balanced(or_typical(norms)):
            break
        scale /= np.sqrt(or_typical(norms))
    # No semidefinite matrix has a smaller share, and an indefinite one must keep its scale.
    share = max(abs(row_norms.trace) / (norms.sum() or 1.0), 1 / math.sqrt(size))
    return math.copysign(share, row_norms.trace) * norms / scale**2


def or_typical(norms: Vector) -> Vector:
    live = (norms > 0) & (norms < math.inf)
    return np.where(live, norms, _geometric_mean(norms[live]))


def _geometric_mean(values: Vector) -> float:
    return math.exp(np.log(values).mean()) if len(values) else 1.0


def _is_balanced(norms: Vector) -> bool:
    logs = 2 * np.log(norms)
    return not len(logs) or bool(
        logs.std() <= OPERATORS.balanced_deviation and np.ptp(logs) <= 2 * OPERATORS.uniform_range
    )
