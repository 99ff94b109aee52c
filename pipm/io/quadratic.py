"""Builds the symmetric Q of the objective and of the rows from the entries that a file lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices, Mask
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.names import PackedNames
from pipm.inputs.quadratic_rows import QuadraticRows, paired, symmetrized
from pipm.inputs.validation import Hessian
from pipm.io.entries import checked, summed
from pipm.kernels.parsers.draft import Draft
from pipm.kernels.sparse.matrix import SparseMatrix

AS_SUM, AS_TRIANGLE, AS_MATRIX = range(3)  # the `Listed` of `Draft`


class Listing:
    """The entries of a quadratic section, with the means to say where one of them stands."""

    def __init__(self, names: PackedNames, *entries: NDArray[Any]) -> None:
        self.names = names
        self.rows, self.columns, self.values, self.lines = entries

    def matrix(self) -> SparseMatrix:
        return summed(self.rows, self.columns, self.values, (len(self.names), len(self.names)))

    def place(self, i: int, j: int) -> str:
        """The last line that lists (i, j) or (j, i)."""
        rows, columns, names = self.rows, self.columns, self.names.unpack()
        line = self.lines[((rows == i) & (columns == j)) | ((rows == j) & (columns == i))][-1]
        return f"line {line}: the entry of Q for {names[j]!r} and {names[i]!r}"

    def first_repeat(self) -> tuple[int, int]:
        keys = self.rows.astype(np.int64) * len(self.names) + self.columns
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, return_index=True)[1]] = False
        k = np.argmax(repeated)
        return self.rows[k], self.columns[k]


def quadratic_terms(
    draft: Draft, names: PackedNames, notes: list[str]
) -> tuple[Hessian, QuadraticRows | None]:
    i, j, values, lines, owners = draft.take_quadratic()
    entries: tuple[NDArray[Any], ...] = i, j, values, lines
    in_row = owners[:, 0] >= 0
    Q = hessian(Listing(names, *(v[~in_row] for v in entries)), draft.q_section, notes)
    if not in_row.any():
        return Q, None
    return Q, row_matrices(
        Listing(names, *(v[in_row] for v in entries)), owners[in_row, 0], owners[in_row, 1], notes
    )


def row_matrices(
    listing: Listing, rows: Indices, forms: Indices, notes: list[str]
) -> QuadraticRows:
    """Each entry of QCMATRIX is a term of x'Qx. The other forms list a triangle of x'Qx/2."""
    i, j = listing.rows, listing.columns
    values = np.where((forms == AS_MATRIX) | (i != j), 2.0, 1.0) * listing.values
    *_, sums, mirrored, sources = paired(rows, i, j, values)
    own, other, off_diagonal = sums[sources], mirrored[sources], i != j

    def place(flagged: Mask) -> str:
        k, names = flagged.argmax(), listing.names.unpack()
        return f"line {listing.lines[k]}: the entry for {names[j[k]]!r} and {names[i[k]]!r}"

    if not np.isfinite(own + other).all():
        raise InputError(f"{place(~np.isfinite(own + other))} is too large")
    if (twice := (forms == AS_TRIANGLE) & off_diagonal & (own != 0) & (other != 0)).any():
        raise InputError(f"{place(twice)} is listed in both triangles; QSECTION takes one")
    if (repeated := (forms != AS_SUM) & (np.bincount(sources)[sources] > 1)).any():
        notes.append(f"{place(repeated)} is repeated; the values are added")
    if (lopsided := (forms == AS_MATRIX) & ~np.isclose(own, other, atol=0.0)).any():
        notes.append(
            f"{place(lopsided)} differs from its mirror image, though QCMATRIX lists the whole"
            " matrix; each entry counts once"
        )
    return symmetrized(len(listing.names), rows, i, j, values)


def hessian(listing: Listing, section: str, notes: list[str]) -> Hessian:
    """QMATRIX lists the whole of Q, and QUADOBJ and QSECTION one entry of each symmetric pair.

    An LP file's terms arrive as a triangle too, and there it is usual to repeat them.
    """
    names = listing.names
    if not len(listing.values):
        return Hessian(SparseMatrix.zeros(len(names), len(names)))
    listed = listing.matrix()
    if section and listed.nnz < len(listing.values):
        notes.append(f"{listing.place(*listing.first_repeat())} is repeated; the values are added")
    Q = checked(listed, "Q")
    if section == "QMATRIX":
        return whole(Q, listing, "differs from its mirror image, but QMATRIX must be symmetric")
    i, j = Q.indices, Q.entry_columns()
    off_diagonal = i != j
    rows, columns = np.r_[i, j[off_diagonal]], np.r_[j, i[off_diagonal]]
    mirrored = summed(rows, columns, np.r_[Q.data, Q.data[off_diagonal]], (Q.rows, Q.rows))
    if not section or mirrored.nnz == len(rows):  # no entry has met its mirror image
        return Hessian(checked(mirrored, "Q"))
    both = off_diagonal & np.isin(i.astype(np.int64) * Q.rows + j, j.astype(np.int64) * Q.rows + i)
    twice = f"{listing.place(i[both][0], j[both][0])} is listed in both triangles"
    if not both[off_diagonal].all():
        raise InputError(f"{twice} and others are not; {section} takes one triangle")
    notes.append(f"{twice}, so {section} is read as the whole of Q, like QMATRIX")
    return whole(Q, listing, f"is not symmetric; {section} takes one triangle")


def whole(Q: SparseMatrix, listing: Listing, complaint: str) -> Hessian:
    try:
        return validation.symmetric(Q)
    except validation.Asymmetric as error:
        raise InputError(f"{listing.place(*error.place)} {complaint}") from None
