"""A model of which each rank holds a slice: from the user's pieces, checked."""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from petsc4py import PETSc

from pipm.arrays import Mask
from pipm.distributed.comm.halo import foreign
from pipm.distributed.comm.petsc_arrays import check_index_width
from pipm.distributed.comm.route import send_to_owners
from pipm.distributed.comm.world import World
from pipm.distributed.from_slices.matrix import SlicedMatrix
from pipm.distributed.linalg.shard import Columns, build_shard
from pipm.distributed.tuning import PARTITION
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.tuning import HESSIAN
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Statement


def sliced_statement(
    world: World, c: Any, A: Any, Q: Any, bounds: dict[str, Any], offset: float, sense: float
) -> Statement:
    """A and Q are this rank's rows."""
    c = np.atleast_1d(validation.real_vector(_values(c), "c"))
    c = validation.checked_costs(c) if len(c) else c
    starts = world.starts(len(c))
    if not starts[-1]:
        raise InputError("c is empty on all ranks: a problem needs at least one variable")
    A, Q = _own_rows(A, "A", int(starts[-1]), 0), _own_rows(Q, "Q", int(starts[-1]), len(c))
    if Q.shape[0] != len(c):
        raise InputError(f"Q has {Q.shape[0]} rows, but c has length {len(c)}")
    vectors = {
        label: validation.checked_bounds(
            _values(given), label, A.shape[0] if label.startswith("row") else len(c)
        )
        for label, given in bounds.items()
    }
    row_starts = world.starts(A.shape[0])
    check_index_width(int(row_starts[-1]), int(starts[-1] + row_starts[-1]))
    own, linking = by_columns(world, A, row_starts, starts)
    mirror = by_columns(world, Q, starts, starts)[0].T
    most, first = world.max(abs(Q.data).max(initial=0.0)), int(starts[world.rank])
    asymmetry = validation.asymmetry(Q, mirror, None, most, HESSIAN.silent_asymmetry, first)
    Q = sense * (Q / 2 + mirror / 2)
    shard = build_shard(world, A.shape[0], Columns.of(own), Columns.of(Q.T), linking)
    sliced_A = cast(SparseMatrix, SlicedMatrix(shard.A, shard.rows, shard.columns))
    sliced_Q = cast(SparseMatrix, SlicedMatrix(shard.Q, shard.columns, shard.columns))
    model = Model(sense * c, sliced_A, sliced_Q, sense * offset, **vectors, ranks=world)
    return Statement(model, sense, str, str, world.max(asymmetry))


def _values(given: Any) -> Any:
    return given.array_r if isinstance(given, PETSc.Vec) else given


def _own_rows(given: Any, label: str, columns: int, default_rows: int) -> sp.csr_array:
    """A checked copy. Nothing here may have the length of a whole row."""
    if given is None:
        return sp.csr_array((default_rows, columns))
    try:
        if isinstance(given, PETSc.Mat):
            indptr, indices, data = given.getValuesCSR()
            given = sp.csr_array((data, indices, indptr), (len(indptr) - 1, given.getSize()[1]))
        elif not sp.issparse(given):
            given = np.atleast_2d(validation.real_array(given, label))
        if given.dtype.kind not in "biuf" or given.ndim != 2:
            raise TypeError("it must have two dimensions and real entries")
        if getattr(given, "format", None) in ("csr", "csc", "bsr"):
            given.check_format(full_check=True)
        matrix = sp.csr_array(given.astype(float))
    except (TypeError, ValueError, PETSc.Error) as error:
        raise InputError(f"{label} is not a valid matrix: {error}") from None
    if matrix.shape[1] != columns:
        raise InputError(
            f"{label} has shape {matrix.shape}, but the ranks' slices of c add up to {columns}"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (finite := np.isfinite(matrix.data)).all():
        p = finite.argmin()
        i, j = np.searchsorted(matrix.indptr, p, side="right") - 1, matrix.indices[p]
        raise InputError(
            f"{label}[{i}, {j}] is {validation.spelled(matrix.data[p])}, but it must be finite"
        )
    return matrix


def by_columns(
    world: World, own_rows: sp.csr_array, row_starts: NDArray[np.int64], starts: NDArray[np.int64]
) -> tuple[sp.csc_array, Mask]:
    """This rank's columns; and those that cost less as a link than their foreign rows would."""
    first, count = int(starts[world.rank]), int(np.diff(starts)[world.rank])
    entries = own_rows.tocoo(copy=False)
    i, j = entries.row.astype(PETSc.IntType) + int(row_starts[world.rank]), entries.col
    leaves = foreign(world, starts, j)
    fractions = 1 / np.bincount(entries.row[leaves])[entries.row[leaves]]
    fields = (i[leaves], j[leaves], entries.data[leaves], fractions)
    rows, columns, values, fractions = send_to_owners(world, starts, fields[1], *fields)
    linking = np.bincount(columns - first, fractions, count) > PARTITION.column_cost
    i, j, data = (
        np.concatenate((staying[~leaves], come))
        for staying, come in ((i, rows), (j, columns), (entries.data, values))
    )
    if len(data) + count > validation.LARGEST_INDEX:
        raise InputError(f"one rank would hold {len(data):,} nonzeros; use more ranks")
    return sp.csc_array((data, (i, j - first)), shape=(int(row_starts[-1]), count)), linking
