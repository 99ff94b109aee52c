"""Scaling, the standard form and the test of convexity for a model in slices."""

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.convexity import (
    ARITHMETIC_ERROR,
    LARGEST_NOISE,
    LARGEST_SHIFT,
    NOT_CONVEX,
    PRINTING_ERROR,
)
from pipm.distributed.halo import Halo
from pipm.distributed.schur import Effort, SchurFactor, find_links
from pipm.distributed.shard import Shard
from pipm.distributed.sliced_model import SlicedMatrix, SlicedModel
from pipm.errors import InputError, NumericalError
from pipm.kernels.checks import largest
from pipm.kernels.deadline import Deadline
from pipm.kernels.sparse import SparseMatrix
from pipm.kernels.team import Crew
from pipm.kernels.vectors import dot
from pipm.model import Solution
from pipm.scaling import GEOMETRIC_PASSES, RUIZ_PASSES, typical_cost, typical_size
from pipm.standard_form import FormVectors, row_multipliers

NEGLIGIBLE = 1e-8  # an entry this far below its row's or column's largest must not set the scale


class SlicedForm:
    """`StandardForm` across ranks.

    So that no rank renumbers its columns, a fixed one stays, emptied and free to move in [-1, 1].
    """

    def __init__(self, sliced: SlicedModel) -> None:
        self.model, (A, Q, rows, columns) = model, _ = sliced
        self.fixed = fixed = model.lower == model.upper
        self.ranged = ranged = indices_of(model.row_lower != model.row_upper)
        x, Ax, Qx = np.where(fixed, model.lower, 0.0), np.empty(rows.own), np.empty(columns.own)
        model.A.multiply(x, Ax)
        model.Q.multiply(x, Qx)
        offset = model.offset + rows.world.sum(dot(x, model.c + Qx / 2))
        c = np.where(fixed, 0.0, model.c + Qx)
        lower, upper = np.where(fixed, 0.0, model.lower), np.where(fixed, 0.0, model.upper)
        b, row_upper = model.row_lower - Ax, model.row_upper - Ax
        if rows.world.any(fixed.any()):
            moving = columns.extended(~fixed)
            A, Q = _pruned(A.scaled(np.ones(A.rows), moving)), _pruned(Q.scaled(moving, moving))
        r, s = _equilibrate(A, rows, columns)
        own_r, own_s = r[: rows.own], s[: columns.own]
        vectors = {"c": c, "row_lower": b, "row_upper": row_upper, "lower": lower, "upper": upper}
        unfixed = SlicedModel.of(Shard(A, Q, rows, columns), offset, **vectors).model
        size = typical_size(unfixed, own_r, own_s)
        r /= size
        s *= size
        cost = 1 / typical_cost(unfixed, own_s)
        scaled = Shard(A.scaled(r, s), Q.scaled(cost * s, s), rows, columns)
        self.shard = scaled.with_singletons(ranged, np.full(len(ranged), -1.0))
        self.vectors = FormVectors(
            c=np.concatenate((cost * own_s * c, np.zeros(len(ranged)))),
            b=np.where(model.row_lower == model.row_upper, b * own_r, 0.0),
            lower=np.concatenate((lower / own_s - fixed, (b * own_r)[ranged])),
            upper=np.concatenate((upper / own_s + fixed, (row_upper * own_r)[ranged])),
            row_scale=own_r,
            column_scale=np.concatenate((own_s, 1 / own_r[ranged])),
            cost_scale=cost,
            offset=offset,
            user_offset=model.offset,
        )

    def unscale(self, point: Solution) -> Solution:
        v, model, n = self.vectors, self.model, len(self.fixed)
        x = np.where(self.fixed, model.lower, self.unscale_ray(point.x))
        y = row_multipliers(v, point, self.ranged)
        Qx, Aty = np.empty((2, n))
        model.Q.multiply(x, Qx)
        model.A.multiply_transposed(y, Aty)
        z = point.z[:n] / (v.cost_scale * v.column_scale[:n])
        return Solution(x, y, np.where(self.fixed, model.c + Qx - Aty, z))

    def unscale_ray(self, ray: Vector) -> Vector:
        return np.where(self.fixed, 0.0, (ray * self.vectors.column_scale)[: len(self.fixed)])

    def scale(self, point: Solution) -> Solution:
        v, activity = self.vectors, np.empty(len(point.y))
        moving_x, moving_z = np.where(self.fixed, 0.0, (point.x, point.z))
        self.model.A.multiply(moving_x, activity)
        x = np.concatenate((moving_x, activity[self.ranged])) / v.column_scale
        z = np.concatenate((moving_z, point.y[self.ranged])) * v.column_scale * v.cost_scale
        return Solution(x, point.y * v.cost_scale / v.row_scale, z)


def _pruned(block: SparseMatrix) -> SparseMatrix:
    kept = np.flatnonzero(block.data)
    indptr = np.searchsorted(kept, block.indptr).astype(np.int32)
    return SparseMatrix(block.rows, indptr, block.indices[kept], block.data[kept])


def _equilibrate(A: SparseMatrix, rows: Halo, columns: Halo) -> tuple[Vector, Vector]:
    """The passes of `kernels.scaling.equilibrate`, with the extremes taken over all ranks."""
    r, s = np.ones(rows.size), np.ones(columns.size)
    column_of = np.repeat(np.arange(A.columns, dtype=np.int32), np.diff(A.indptr))
    sides = ((r, rows, A.indices), (s, columns, column_of))

    def highest(entries: Vector, halo: Halo, places: np.ndarray) -> Vector:
        most = np.zeros(halo.size)
        np.maximum.at(most, places, entries)
        most = halo.extended(halo.collect(most, maximum=True))
        return np.where(most > 0, most, 1.0)

    for _ in range(GEOMETRIC_PASSES):
        for scale, halo, places in sides:
            entries = np.abs(A.scaled(r, s).data)
            high, low = highest(entries, halo, places), 1 / highest(1 / entries, halo, places)
            scale /= np.sqrt(np.maximum(low, NEGLIGIBLE * high)) * np.sqrt(high)
    for _ in range(RUIZ_PASSES):
        entries = np.abs(A.scaled(r, s).data)
        for scale, halo, places in sides:
            scale /= np.sqrt(highest(entries, halo, places))
    return np.exp2(np.log2(r).round()), np.exp2(np.log2(s).round())


def check_convex(shard: Shard, threads: int, deadline: Deadline) -> None:
    """Raises `InputError` unless Q, scaled to a unit diagonal and shifted a little, is definite."""
    _, Q, rows, columns = shard
    world, own = rows.world, columns.own
    if not world.any(Q.nnz):
        return
    noise = min(ARITHMETIC_ERROR * world.max(largest(Q.data)), LARGEST_NOISE)
    diagonal = Q.diagonal()[:own]
    if (wrong := diagonal + noise <= 0).any():
        column = columns.first + wrong.argmax()
        raise InputError(f"{NOT_CONVEX}: the square of column {column} has the wrong sign")
    scale = columns.extended((diagonal + noise) ** -0.5)
    S, sums = Q.scaled(scale, scale), np.empty(own)
    SlicedMatrix(S, columns, columns).multiply_magnitudes(np.ones(own), sums)
    scaled_diagonal = S.diagonal()[:own]
    shift = 1 - scaled_diagonal + np.minimum(PRINTING_ERROR * (1 + sums), LARGEST_SHIFT)
    if not world.any((scaled_diagonal + shift < sums - np.abs(scaled_diagonal)).any()):
        return
    no_rows = Halo(world, world.starts(0), np.empty(0, np.int32))
    alone = Shard(SparseMatrix.zeros(0, columns.size), S, no_rows, columns)
    with world:
        block = find_links(alone, np.ones(own, bool), True)
        factor = SchurFactor(alone, block, Effort(Crew(threads), deadline, uses=1))
    try:
        factor.factor(shift, 0.0)
        if not factor.repaired_pivots:
            return
    except NumericalError:
        pass  # the entries of a definite matrix's factor cannot grow
    raise InputError(f"{NOT_CONVEX}: Q has an eigenvalue of the wrong sign")
