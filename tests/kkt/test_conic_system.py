"""The cones' kernels against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from conic_models import complementary_pair, outside
from hypothesis import given, settings
from hypothesis import strategies as st

from pipm.cone_runs import ConeRuns
from pipm.ipm.newton import NewtonSystem
from pipm.kernels.cones.layout import ConeLayout
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kkt.conic import ConicSolver
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.protocol import Settings
from pipm.linalg.serial import SerialBackend
from pipm.model import FormVectors


def nesterov_todd_square(s, z):
    J = np.diag(np.r_[1, -np.ones(len(s) - 1)])
    s_root, z_root = np.sqrt(s @ J @ s), np.sqrt(z @ J @ z)
    w = z / z_root + J @ s / s_root
    return z_root / s_root * (2 * np.outer(w, w) / (w @ J @ w) - J)


@settings(max_examples=60)
@given(st.integers(0, 9999), st.lists(st.integers(2, 10), min_size=1, max_size=4))
def test_the_affine_direction_and_its_step_to_the_boundary(seed, sizes):
    random, n = np.random.default_rng(seed), sum(sizes)
    s, z = ([complementary_pair(random, k, "inside")[0] for k in sizes] for _ in range(2))
    H = sp.block_diag(list(map(nesterov_todd_square, s, z))).toarray()
    s, z = np.concatenate(s), np.concatenate(z)
    A, b, c = random.normal(size=(2, n)), random.normal(size=2), random.normal(size=n)
    labels, free = ConeRuns.labels_for(np.array(sizes)), np.full(n, np.inf)
    form = FormVectors(c, b, -free, free, np.ones(2), np.ones(n), 1.0, 0.0, 0.0, labels)
    backend = SerialBackend(
        SparseMatrix.from_scipy(sp.csc_array(A)), SparseMatrix.zeros(n, n), 1, Deadline()
    )
    scaling = NesterovTodd(ConeLayout(labels, backend.allgather, backend.reduce))
    kkt = ConicSolver(backend, Settings(None, np.inf), DirectSolver, scaling)
    system = NewtonSystem(form, backend, kkt, scaling)
    system.cone.project(s, z)
    system.measure()
    system.linearize(0.01, 0.02)
    system.cone.aim_affine()
    system.expect(0.0)
    system.solve(direction := system.point.like(), False)
    K = np.block([[-H - 0.01 * np.eye(n), A.T], [A, 0.02 * np.eye(2)]])
    dx, dy = np.split(np.linalg.solve(K, np.r_[c, b - A @ s]), [n])
    dz = -z - H @ dx
    found = np.r_[direction.x, direction.y, system.cone.forces(direction)]
    assert found == pytest.approx(np.r_[dx, dy, dz], abs=1e-8)
    system.cone.find_rates(direction)
    for v, dv, rate in ((s, dx, system.cone.primal_rate), (z, dz, system.cone.dual_rate)):
        assert rate == 0 or outside(v + dv / (0.99 * rate), sizes) == pytest.approx(0, abs=1e-6)
