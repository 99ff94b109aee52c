"""CG on a thinned matrix must still meet the accuracy on the true one."""

import math
from dataclasses import replace

import numpy as np
import pytest
from generators import known_optimum, sparse_matrix
from newton_systems import serial_backend

import pipm
from pipm.kkt import thinning
from pipm.kkt.diagonal import DiagonalSolver
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS, THINNING


@pytest.fixture
def misses(monkeypatch):
    """Thins every matrix, and lists the misses."""
    eager = replace(THINNING, least_entries=0, least_iterations=0)
    monkeypatch.setattr(thinning, "THINNING", eager)
    seen, miss = [], thinning.Thinning.miss
    monkeypatch.setattr(thinning.Thinning, "miss", lambda self: seen.append(self) or miss(self))
    return seen


@pytest.mark.parametrize(("allowed", "missed"), [(1.0, False), (1e-9, True)])
def test_light_columns_and_loose_rows_still_count(misses, allowed, missed):
    rng = np.random.default_rng(0)
    A = np.hstack((sparse_matrix(rng, 60, 400).toarray(), np.eye(60)))
    h = 10 ** np.r_[rng.uniform(-1, 6, 400), rng.choice([-7, 1], 60)]
    solver = DiagonalSolver(serial_backend(A, np.zeros((460, 460))), Settings(None, math.inf))
    solver.update(NewtonMatrix(h, 0.0, 1e-8, 1.0))
    assert solver._thinned
    assert solver._loose.any()
    g, dx, dy = 10 * rng.normal(size=60), np.zeros(460), np.zeros(60)
    assert solver.solve(np.zeros(460), g, dx, dy, Accuracy(1.0, allowed))
    assert np.linalg.norm(g - A @ dx - 1e-8 * dy) <= RESIDUALS.rounding_allowance * allowed
    assert bool(misses) == missed


def test_basis_recovers_from_leaving_out_far_too_much(misses, monkeypatch):
    monkeypatch.setattr(thinning, "THINNING", replace(thinning.THINNING, first_size=1e6))
    known = known_optimum(11, 120, 200)
    result = pipm.solve(known.problem, "basis", presolve=False)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-6)
    assert len(misses) >= THINNING.most_misses
