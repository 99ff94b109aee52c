"""Builds the symmetric Q from the entries that a file lists."""

import numpy as np
import scipy.sparse as sp

from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.names import PackedNames
from pipm.inputs.validation import Hessian
from pipm.kernels.parsers.draft import Draft
from pipm.kernels.sparse.matrix import SparseMatrix


class Listing:
    """The entries of a quadratic section, with the means to say where one of them stands."""

    def __init__(self, draft: Draft, names: PackedNames) -> None:
        self.names = names
        self.rows, self.columns, self.values, self.lines = draft.take_quadratic()

    def matrix(self) -> sp.csc_array:
        return sp.csc_array((self.values, (self.rows, self.columns)), (len(self.names),) * 2)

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


def hessian(draft: Draft, names: PackedNames, notes: list[str]) -> Hessian:
    """QMATRIX lists the whole of Q, and QUADOBJ and QSECTION one entry of each symmetric pair.

    An LP file's terms arrive as a triangle too, and there it is usual to repeat them.
    """
    listing, section = Listing(draft, names), draft.q_section
    if not len(listing.values):
        return Hessian(SparseMatrix.zeros(len(names), len(names)))
    listed = listing.matrix()
    if section and listed.nnz < len(listing.values):
        notes.append(f"{listing.place(*listing.first_repeat())} is repeated; the values are added")
    Q = validation.canonical(listed, "Q")
    if section == "QMATRIX":
        return whole(Q, listing, "differs from its mirror image, but QMATRIX must be symmetric")
    listed = Q.to_scipy()
    off_diagonal = listed - sp.diags_array(Q.diagonal(), format="csc")
    paired = off_diagonal.astype(bool).multiply(off_diagonal.T.astype(bool)).tocoo()
    if not (section and paired.nnz):
        return Hessian(validation.canonical(sp.csc_array(listed + off_diagonal.T), "Q"))
    twice = f"{listing.place(paired.row[0], paired.col[0])} is listed in both triangles"
    if paired.nnz < off_diagonal.nnz:
        raise InputError(f"{twice} and others are not; {section} takes one triangle")
    notes.append(f"{twice}, so {section} is read as the whole of Q, like QMATRIX")
    return whole(Q, listing, f"is not symmetric; {section} takes one triangle")


def whole(Q: SparseMatrix, listing: Listing, complaint: str) -> Hessian:
    try:
        return validation.symmetric(Q)
    except validation.Asymmetric as error:
        raise InputError(f"{listing.place(*error.place)} {complaint}") from None
