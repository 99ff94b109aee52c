"""What an attempt builds from a model's matrices; `pipm.distributed` does the same in slices."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from pipm.arrays import Indices, Vector
from pipm.kernels.sparse import SparseMatrix
from pipm.model import Model, Solution
from pipm.scaling import scales
from pipm.standard_form import FormVectors, StandardForm


class Form(Protocol):
    """A standard form, and the maps between its points and its model's."""

    vectors: FormVectors

    def scale(self, point: Solution) -> Solution: ...

    def unscale(self, point: Solution) -> Solution: ...

    def unscale_ray(self, ray: Vector) -> Vector: ...


class Builder:
    """For whole matrices."""

    def form(self, model: Model, user_offset: float) -> Form:
        return StandardForm(model, user_offset)

    def scales(self, model: Model) -> tuple[Vector, Vector, float]:
        return scales(model)

    def widened(self, model: Model, rows: Indices, values: Vector, **vectors: Vector) -> Model:
        """An LP with these vectors, whose A has a new column for each (row, value)."""
        return _linear(model, model.A.with_singletons(rows, values), vectors)

    def flattened(self, model: Model, **vectors: Vector) -> Model:
        """An LP with these vectors, and with Qx = 0 as further rows."""
        curved = np.diff(model.Q.indptr).nonzero()[0]
        A = sp.vstack((model.A.to_scipy(), model.Q.to_scipy()[:, curved].T), format="csc")
        A.sort_indices()
        for name in ("row_lower", "row_upper"):
            vectors[name] = np.concatenate((vectors[name], np.zeros(len(curved))))
        return _linear(model, SparseMatrix.from_scipy(A), vectors)


class ReusingBuilder(Builder):
    """Each form shares what it can with the one before."""

    def __init__(self) -> None:
        self._latest: StandardForm | None = None

    def form(self, model: Model, user_offset: float) -> Form:
        self._latest = StandardForm(model, user_offset, self._latest)
        return self._latest


def _linear(model: Model, A: SparseMatrix, vectors: dict[str, Any]) -> Model:
    return replace(model, A=A, Q=SparseMatrix.zeros(A.columns, A.columns), offset=0.0, **vectors)
