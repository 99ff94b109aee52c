"""Checks a basis with dense linear algebra, and makes LPs that have many."""

import numpy as np
import scipy.sparse as sp

import pipm


def assert_vertex(problem, result):
    assert result.status == "optimal" and result.basis is not None, result.message
    assert pipm.verify(problem, result)
    A, codes = problem.A.toarray(), np.r_[result.basis.columns, result.basis.rows]
    (m, n), basic = A.shape, codes == 0
    assert basic.sum() == m
    assert not np.r_[result.z, result.y][basic].any()
    assert m == 0 or np.linalg.slogdet(np.c_[A, -np.eye(m)][:, basic])[0] != 0
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    assert (np.isinf(lower) & np.isinf(upper))[codes == 2].all()
    values = np.r_[result.x, A @ result.x]
    rest = np.select([codes == -1, codes == 1, codes == 2], [lower, upper, 0.0], values)
    assert (values[:n] == rest[:n]).all()
    assert (abs(values - rest)[n:] <= 1e-10 * (1 + abs(A) @ abs(result.x))).all()


def assignment(size, seed=0, costs=3):
    """Few distinct costs make both optimal faces large. Every vertex is a permutation."""
    ones, identity = np.ones((1, size)), sp.eye_array(size)
    A = sp.vstack([sp.kron(identity, ones), sp.kron(ones, identity)])
    return pipm.Problem(np.random.default_rng(seed).integers(costs, size=size**2), A, 1, 1)


def closure(nodes, arcs, seed=0):
    """A tall LP, most of whose rows hold with a positive multiplier at the interior optimum."""
    rng = np.random.default_rng(seed)
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(arcs)])
    A = sp.coo_array((np.tile([1, -1], arcs), (np.arange(arcs).repeat(2), ends.ravel())))
    A = sp.vstack([A, np.ones((1, nodes))])
    return pipm.Problem(rng.uniform(-2, 1, nodes), A, None, np.r_[np.zeros(arcs), nodes / 3], 0, 1)
