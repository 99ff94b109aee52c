"""The auxiliary LP whose dual vertices are irreducible conflicts."""

from dataclasses import replace

import numpy as np

from pipm.arrays import Mask, Vector, indices_of
from pipm.checks.certificates import Scales
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model
from pipm.vertex.scaled_lp import ScaledLP


class ViolationLP:
    """min t,  Ax + t w >= row_lower,  Ax - t w <= row_upper,  lower <= x <= upper,  t >= 0.

    Where t > 0 its multipliers are the Farkas vectors with sum(w |y|) = 1, and the support of a
    vertex is irreducible (Gleeson and Ryan, "Identifying minimally infeasible subsystems of
    inequalities"). The optimum has the largest margin for that weighted norm. It leaves the
    bounds of the variables free of charge, and so favours few rows.

    A set of `sides` is a mask: the lower bounds of all rows and columns, and below them the upper.
    """

    def __init__(self, given: Model, widths: Vector) -> None:
        self.given = given
        below, above = (indices_of(np.isfinite(b)) for b in (given.row_lower, given.row_upper))
        self.rows = np.concatenate((below, above))
        A, count = given.A.transpose().take_columns(self.rows).transpose(), len(self.rows)
        self.model = replace(
            given,
            c=np.append(np.zeros(A.columns), 1.0),
            A=SparseMatrix(
                count,
                np.append(A.indptr, np.int32(A.nnz + count)),
                np.concatenate((A.indices, np.arange(count, dtype=np.int32))),
                np.concatenate((A.data, widths[below], -widths[above])),
            ),
            Q=given.Q.padded(1),
            row_lower=np.concatenate((given.row_lower[below], np.full(len(above), -np.inf))),
            row_upper=np.concatenate((np.full(len(below), np.inf), given.row_upper[above])),
            lower=np.append(given.lower, 0.0),
            upper=np.append(given.upper, np.inf),
        )

    def scales(self, of_given: Scales) -> Scales:
        rows, columns, _ = of_given
        return rows[self.rows], np.append(columns, 1.0), 1.0

    def farkas(self, y: Vector) -> Vector:
        """The multipliers of the given rows."""
        return np.bincount(self.rows, y, self.given.A.rows).astype(float)

    def impose(self, sides: Mask, lp: ScaledLP) -> None:
        """Leaves these sides, and no others, in the scaled form of `model`."""
        model, m = self.model, self.given.A.rows
        lower, upper = (
            np.where(
                np.concatenate((kept[m:], [True], kept[self.rows])), np.concatenate(ends), none
            )
            for kept, ends, none in (
                (sides[0], (model.lower, model.row_lower), -np.inf),
                (sides[1], (model.upper, model.row_upper), np.inf),
            )
        )
        lp.lower[:], lp.upper[:] = np.sort((lower / lp.units, upper / lp.units), axis=0)
