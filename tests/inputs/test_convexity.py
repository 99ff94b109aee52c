import re

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import pipm
from pipm.driver.engine import Engine
from pipm.inputs import convexity, spectrum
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
    monkeypatch.setattr(spectrum, "ALWAYS_FITS", 0)
    monkeypatch.setattr(spectrum, "free_memory", lambda: 0)
    assert "not proved" in check(with_smallest_eigenvalue(0, n=200))
    assert "not proved" in check(np.ones((200, 200)))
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


def covariance(seed=0, assets=40, days=15, size=0.2):
    return np.cov(np.random.default_rng(seed).normal(size=(assets, days)) * size)


def portfolio(Q):
    returns = np.random.default_rng(1).uniform(0, np.trace(Q) / len(Q) / 4, len(Q))
    return pipm.Problem(-returns.round(7), np.ones((1, len(Q))), 1, 1, Q=Q)


@pytest.mark.parametrize(
    ("size", "saved", "accuracy"),
    [
        (0.2, lambda Q: Q.round(6), 1e-6),
        (0.2, lambda Q: Q.round(4), 1e-4),
        (0.02, lambda Q: Q.round(6), 1e-6),
        (0.2, lambda Q: 2.7 * (Q / 2.7).round(6), 3e-6),
        (0.2, lambda Q: Q.round(6).astype("f4"), 1e-6),
        (0.02, lambda Q: Q + 1e-9 * np.random.default_rng(2).normal(size=Q.shape), 1e-8),
    ],
)
def test_a_saved_covariance_gives_one_warning_with_the_repair(size, saved, accuracy):
    Q = covariance(size=size)
    exact, rounded = portfolio(Q), saved(Q).astype(float)
    with pytest.warns(pipm.InputWarning) as warned:
        problem = pipm.Problem(exact.c, exact.A, 1, 1, Q=saved(Q))
        result = pipm.solve(problem)
    assert len(warned) == 1
    repair = float(re.search(r"repair of (\S+)", str(warned[0].message))[1])
    assert 0.6 < repair / -np.linalg.eigvalsh(rounded + rounded.T)[0] * 2 < 3
    assert result.objective == pytest.approx(pipm.solve(exact).objective, abs=accuracy)
    assert pipm.verify(problem, result)


@pytest.mark.parametrize("decimals", [6, 15])
def test_a_refusal_gives_the_eigenvalue_and_a_remedy_that_works(decimals):
    Q = (covariance() - 1e-4 * np.eye(40)).round(decimals)
    with pytest.raises(pipm.InputError, match="not convex") as refusal:
        pipm.solve(portfolio(Q))
    value, remedy = re.search(r"eigenvalue is (\S+),.* add (\S+)", str(refusal.value)).groups()
    assert float(value) == pytest.approx(np.linalg.eigvalsh(Q)[0], rel=0.01)
    assert check(Q + float(remedy) * np.eye(40)) is None


def test_the_advice_on_asymmetry_fits_its_cause():
    with pytest.raises(pipm.InputError, match="not one triangle"):
        portfolio(np.triu(covariance()))
    with pytest.raises(pipm.InputError, match=r"\(Q \+ Q.T\) / 2"):
        portfolio(covariance() + 1e-3 * np.tri(40))
