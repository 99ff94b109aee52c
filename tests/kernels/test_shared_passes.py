"""The vector operations that a team shares, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipm.kernels.ipm.passes import add_diagonal_product, combination
from pipm.kernels.runtime.team import ThreadPool

POOL = ThreadPool(3)
cases = given(st.integers(0, 2**32), st.integers(0, 40), st.integers(1, 3))


@cases
def test_a_combination_may_overwrite_its_operand(seed, size, threads):
    x, y = np.random.default_rng(seed).normal(size=(2, size))
    expected = 2 * x - 3 * y
    squares = combination(POOL.team(threads), 2.0, x, -3.0, y, y, y)
    assert np.array_equal(y, expected)
    assert squares == pytest.approx(expected @ expected)


@cases
def test_a_diagonal_product_is_added(seed, size, threads):
    diagonal, v, out = np.random.default_rng(seed).normal(size=(3, size))
    expected = out - diagonal * v + 0.5 * v
    add_diagonal_product(POOL.team(threads), -1.0, diagonal, v, out)
    add_diagonal_product(POOL.team(threads), 0.5, None, v, out)
    assert np.array_equal(out, expected)
