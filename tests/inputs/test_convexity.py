import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import pipm
from pipm.driver.engine import Engine
from pipm.inputs import convexity
from pipm.problem import as_statement

SPREAD = st.tuples(st.integers(0, 2**32), st.integers(3, 30), st.floats(0, 3))


def check(Q):
    Q = Q if sp.issparse(Q) else np.array(Q, float)
    statement, engine = as_statement(pipm.Problem(np.zeros(Q.shape[0]), Q=Q)), Engine()
    return convexity.check_convex(statement, engine.analyse_hessian, engine.deadline)


def with_smallest_eigenvalue(value, seed=0, n=20, decades=0):
    """Half of the eigenvalues are zero, and the variables' scales span 2 * `decades`."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** rng.uniform(
        -decades, decades, (n, 1)
    )
    values = np.r_[value, np.zeros(n // 2 - 1), rng.uniform(1, 2, n - n // 2)]
    return basis * values @ basis.T


@pytest.mark.parametrize(
    "Q",
    [
        np.zeros((2, 2)),
        np.diag([1e15, 0, 1e-15]),
        [[1, -1, 0], [-1, 2, -1], [0, -1, 1]],
        [[1e-8, 0.5, 0], [0.5, 1e8, 0], [0, 0, 0]],
    ],
)
def test_dominant_matrices_need_no_factor(monkeypatch, Q):
    monkeypatch.setattr(Engine, "analyse_hessian", None)
    assert check(Q) is None


@given(SPREAD)
def test_singular_convex_matrices_pass_silently(spread):
    assert check(with_smallest_eigenvalue(0, *spread)) is None


@given(SPREAD)
def test_negative_curvature_is_found_at_any_scaling(spread):
    with pytest.raises(pipm.InputError, match="not convex"):
        check(with_smallest_eigenvalue(-1e-3, *spread))


@pytest.mark.parametrize(
    ("Q", "cause"),
    [
        (np.diag([1e15, -1]), "square of column 'x1'"),
        (np.diag([1e-20, -1e-20]), "square of column 'x1'"),
        ([[0, 1], [1, 0]], "columns 'x0' and 'x1'"),
        ([[0, 1e308], [1e308, 1e-300]], "columns 'x0' and 'x1'"),
        ([[1e12, 0, 0], [0, 1, 1.001], [0, 1.001, 1]], "columns 'x1' and 'x2'"),
        (1.6 * np.eye(3) - 0.6, "eigenvalue"),
    ],
)
def test_a_refusal_names_its_cause(Q, cause):
    with pytest.raises(pipm.InputError, match=f"not convex.*{cause}"):
        check(Q)


def test_rounding_gives_a_warning():
    printed = np.vectorize(lambda value: float(f"{value:.6g}"))(with_smallest_eigenvalue(0))
    assert np.linalg.eigvalsh(printed)[0] < -1e-8
    for Q in (printed, np.diag([1, -1e-16]), [[1, 1e-17], [1e-17, 0]]):
        assert "rounding" in check(Q)


def test_without_memory_for_a_factor_there_is_a_search(monkeypatch):
    monkeypatch.setattr(convexity, "SMALL_FACTOR_BYTES", 0)
    monkeypatch.setattr(convexity, "free_memory", lambda: 0)
    assert "not proved" in check(with_smallest_eigenvalue(0, n=200))
    assert "not proved" in check(np.ones((5, 5)))
    with pytest.raises(pipm.InputError, match="not convex"):
        check(with_smallest_eigenvalue(-1e-3, n=200))


def test_solve_checks_the_objective_in_its_own_sense():
    data = {"c": [1, 0], "upper": 1, "column_names": ["gas", "coal"]}
    with pytest.raises(pipm.InputError, match=r"not concave.*'gas'"):
        pipm.solve(pipm.Problem(Q=np.diag([2, 0]), maximize=True, **data))
    with pytest.warns(pipm.InputWarning, match="rounding"):
        result = pipm.solve(pipm.Problem(Q=np.diag([-2, 1e-16]), maximize=True, **data))
    assert result.objective == pytest.approx(0.25)


@pytest.mark.corpus
def test_the_rounded_problem_of_maros_and_meszaros(corpus):
    assert "rounding" in check(pipm.read(corpus / "maros" / "values.qps.gz").Q)
