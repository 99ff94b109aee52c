"""The status and the optimum survive what changes a problem's numbers but not its meaning."""

import hard_models
import numpy as np
import pytest
import rough_models
from hypothesis import given
from hypothesis import strategies as st

import pipm


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("kind", rough_models.KINDS)
@given(seed=st.integers(0, 200))
def test_the_optimum_survives(kind, presolve, seed):
    assert rough_models.verdict(kind, seed, presolve) == "solved"


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@given(seed=st.integers(0, 200), presolve=st.booleans())
def test_a_proof_survives_residue_and_distant_bounds(status, seed, presolve):
    rng = np.random.default_rng(seed)
    draft = hard_models.draft(rng)
    getattr(hard_models, f"make_{status}")(draft)
    clean, _ = hard_models.finish(draft)
    A = clean.A.toarray()
    A += 1e-17 * rng.normal(size=A.shape) * (rng.random(A.shape) < 0.2)
    far = 1e9 if status == "infeasible" else np.inf
    bounds = (np.clip(getattr(clean, key), -far, far) for key in rough_models.BOUNDS)
    problem = pipm.Problem(clean.c, A, *bounds, clean.Q)
    result = pipm.solve(problem, presolve=presolve)
    assert result.status == status
    assert pipm.verify(problem, result)
