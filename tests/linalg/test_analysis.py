"""Which formulations a probe orders."""

import numpy as np
import pytest
import scipy.sparse as sp

from pipm.errors import TooCostly
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor import analysis


@pytest.mark.parametrize(("length", "expected"), [(4, 1), (28, 2)])
def test_the_augmented_system_is_spared_where_it_would_be_ordered_alike(
    monkeypatch, length, expected
):
    """The rows have about 16 entries, so only the longer columns might be better kept."""
    rng, rows, ordered = np.random.default_rng(0), 3000, []
    columns = 16 * rows // length
    places = (
        rng.integers(rows, size=16 * rows)[: columns * length],
        np.arange(columns).repeat(length),
    )
    A = SparseMatrix.from_scipy(sp.csc_array((np.ones(len(places[0])), places), (rows, columns)))
    monkeypatch.setattr(analysis, "analyse_formulation", lambda *given: ordered.append(given[2]))
    with pytest.raises(TooCostly):
        analysis.find_analysis(A, None, None, ThreadPool(1), Deadline(), max_work=5e8, probe="all")
    assert [f.name for f in ordered] == ["normal equations", "augmented system"][:expected]
