"""One rank's part of A and Q.

Every entry is held by one rank: an entry of A by the owner of its column, or by the owner of its
row if the column is a linking one. So a dense row or column is spread over the ranks, and each of
them sends one number for it in a product.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pipm.arrays import Indices, Mask, Vector
from pipm.distributed.comm.halo import Numbers, PetscHalo, foreign
from pipm.distributed.comm.world import World
from pipm.kernels.sparse.matrix import SparseMatrix


class Columns(NamedTuple):
    """A rank's own columns, compressed, with the row numbers of the whole problem."""

    indptr: Numbers
    rows: Numbers
    values: Vector

    @classmethod
    def of(cls, matrix: SparseMatrix | sp.csc_array) -> "Columns":
        return cls(matrix.indptr, matrix.indices, matrix.data)

    def column_of(self, entries: Numbers) -> Numbers:
        return np.searchsorted(self.indptr, entries, side="right") - 1

    def without(self, entries: Numbers) -> "Columns":
        if not len(entries):
            return self
        indptr = self.indptr - np.searchsorted(entries, self.indptr)
        return Columns(indptr, np.delete(self.rows, entries), np.delete(self.values, entries))


class Entries(NamedTuple):
    rows: Numbers
    columns: Numbers
    values: Vector


class Shard(NamedTuple):
    """A and Q are numbered like the extended vectors of the halos; their columns are unsorted."""

    A: SparseMatrix
    Q: SparseMatrix
    rows: PetscHalo
    columns: PetscHalo

    def describe(self) -> str:
        """For the log. Collective."""
        world, ghosts = self.rows.world, len(self.rows.ghosts) + len(self.columns.ghosts)
        return (
            f"Ranks: {world.size}, each with at most {world.max(self.A.nnz + self.Q.nnz):,.0f}"
            f" nonzeros and {world.max(ghosts):,.0f} rows and columns of other ranks"
        )


def send_to_owners(
    world: World, starts: NDArray[np.int64], numbers: Numbers, *fields: NDArray
) -> list[NDArray]:
    """Sends item k of each field to the rank that owns numbers[k]; returns what came."""
    order = np.argsort(numbers, kind="stable")
    bounds = np.searchsorted(numbers[order], starts[1:-1])
    parcels = [[field[part] for field in fields] for part in np.split(order, bounds)]
    return [np.concatenate(parts) for parts in zip(*world.exchange(parcels), strict=True)]


def build_shard(world: World, own_rows: int, A: Columns, Q: Columns, linking: Mask) -> Shard:
    row_starts, starts = world.starts(own_rows), world.starts(len(linking))
    given = np.flatnonzero(foreign(world, row_starts, A.rows))
    given = given[linking[A.column_of(given)]]
    leaving = (A.rows[given], A.column_of(given) + starts[world.rank], A.values[given])
    A_ghosts = Entries(*send_to_owners(world, row_starts, leaving[0], *leaving))
    A = A.without(given)
    Q, Q_ghosts = _split_hessian(world, starts, Q, linking)
    rows = PetscHalo.reaching(world, row_starts, A.rows)
    columns = PetscHalo.reaching(
        world, starts, np.concatenate((A_ghosts.columns, Q_ghosts.columns))
    )
    return Shard(
        _block(A, A_ghosts, rows, columns), _block(Q, Q_ghosts, columns, columns), rows, columns
    )


def _split_hessian(
    world: World, starts: NDArray[np.int64], Q: Columns, linking: Mask
) -> tuple[Columns, Entries]:
    """Two mirrored entries between ranks stay with the column that is less of a link."""
    crossing = np.flatnonzero(foreign(world, starts, Q.rows))
    own, other = Q.column_of(crossing), Q.rows[crossing]
    halo = PetscHalo.reaching(world, starts, other)
    reach = halo.extended(np.bincount(own, minlength=halo.own) + linking * float(halo.total))
    lead = reach[own] - reach[halo.local(other)]
    stays = (lead < 0) | ((lead == 0) & (other > halo.first))
    mirrored = Entries(own[stays] + halo.first, other[stays], Q.values[crossing[stays]])
    return Q.without(crossing[~stays]), mirrored


def _block(own: Columns, ghosts: Entries, rows: PetscHalo, columns: PetscHalo) -> SparseMatrix:
    indptr, indices, values = own.indptr.astype(np.int32), rows.local(own.rows), own.values
    if len(columns.ghosts):
        places = (rows.local(ghosts.rows), columns.local(ghosts.columns) - columns.own)
        border = sp.csc_array((ghosts.values, places), shape=(rows.size, len(columns.ghosts)))
        indptr = np.concatenate((indptr, border.indptr[1:] + indptr[-1]), dtype=np.int32)
        indices = np.concatenate((indices, border.indices), dtype=np.int32)
        values = np.concatenate((values, border.data))
    return SparseMatrix(rows.size, indptr, indices, values)


def entries_of(block: SparseMatrix, rows: PetscHalo, columns: PetscHalo) -> Entries:
    """With the numbers of the whole problem."""
    of_columns = np.repeat(columns.numbers(), np.diff(block.indptr))
    return Entries(rows.numbers().take(block.indices), of_columns, block.data)


def gather_matrix(world: World, entries: Entries, rows: int, columns: int) -> SparseMatrix | None:
    """The whole matrix, on the root."""
    parts = world.gather(entries)
    if not parts:
        return None
    i, j, values = map(np.concatenate, zip(*parts, strict=True))
    return SparseMatrix.from_scipy(sp.csc_array((values, (i, j)), shape=(rows, columns)))


def gather_columns(shard: Shard, chosen: Mask) -> tuple[SparseMatrix, Indices] | None:
    """On the root, A without the columns that their owners have not chosen; and their numbers."""
    A, _, rows, columns = shard
    wanted = np.repeat(columns.extended(chosen) > 0, np.diff(A.indptr))
    entries = Entries._make(field[wanted] for field in entries_of(A, rows, columns))
    whole = gather_matrix(rows.world, entries, rows.total, columns.total)
    own = rows.world.gather(columns.first + np.flatnonzero(chosen))
    if whole is None:
        return None
    numbers = np.concatenate(own, dtype=np.int32)
    return whole.take_columns(numbers), numbers
