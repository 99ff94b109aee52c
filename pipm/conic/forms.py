"""The quadratic rows as the blocks of one matrix, with their squares completed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Offsets, Vector, indices_of
from pipm.conic.tuning import ROWS
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.inputs.rounding import diagonal_noise, grid_spacing
from pipm.inputs.spectrum import magnitude_sums
from pipm.inputs.tuning import HESSIAN
from pipm.kernels.ordering.graph import symmetric_graph
from pipm.kernels.ordering.minimum_degree import minimum_degree
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.compensated import compensated_products
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.semidefinite import semidefinite_factor, solve_on_pivots
from pipm.model import Model
from pipm.ranks import ONE_PROCESS
from pipm.runtime.deferred import sp


@dataclass(frozen=True, slots=True)
class Forms:
    """With its sign turned so that it is bounded above, a row is  a'x + x'Bx/2 <= limit.

    Each row has unknowns of its own for its columns, over which a and the blocks of B run.
    """

    owners: Indices  # the row of each unknown, in order
    columns: Indices
    a: Vector
    B: SparseMatrix
    signs: Vector  # of all rows: 1 if bounded above, -1 if below
    limits: Vector

    def by_row(self, values: Vector) -> Vector:
        return np.bincount(self.owners, values, len(self.signs)).astype(float)

    def rows_with(self, unknowns: Mask) -> Mask:
        return np.bincount(self.owners[unknowns], minlength=len(self.signs)) > 0

    def on_columns(self, matrix: sp.sparray, width: int) -> sp.csr_array:
        """For a matrix over the unknowns, that over the columns."""
        entries = sp.coo_array(matrix)
        places = entries.row, self.columns[entries.col]
        return sp.csr_array((entries.data, places), (entries.shape[0], width))

    def as_rows(self, values: Vector, width: int) -> sp.csr_array:
        """A vector over the unknowns, as a matrix of the model's rows."""
        places = self.owners[values != 0], self.columns[values != 0]
        return sp.csr_array((values[values != 0], places), (len(self.signs), width))


def forms_of(model: Model, Q: QuadraticRows) -> Forms:
    """Of the quadratic rows that are bounded on one side."""
    above, below = np.isfinite(model.row_upper), np.isfinite(model.row_lower)
    signs, A = np.zeros(model.A.rows), model.A
    signs[Q.rows] = (above - below.astype(float))[Q.rows]
    row, first, second, values = (v[signs[Q.row] != 0] for v in Q.arrays())
    linear, starts = signs[A.indices] != 0, row.astype(np.int64) * Q.columns
    of_a = A.indices[linear].astype(np.int64) * Q.columns + A.entry_columns()[linear]
    pairs = np.union1d(starts + first, of_a)
    owners, columns = (v.astype(np.int32) for v in np.divmod(pairs, Q.columns))
    a, places = np.zeros(len(pairs)), [np.searchsorted(pairs, starts + j) for j in (first, second)]
    a[np.searchsorted(pairs, of_a)] = A.data[linear]
    B = sp.csc_array((signs[row] * values, places), (len(pairs), len(pairs)))
    limits = np.where(signs > 0, model.row_upper, np.where(signs < 0, -model.row_lower, 0.0))
    return Forms(owners, columns, signs[owners] * a, SparseMatrix.from_scipy(B), signs, limits)


class Factor(NamedTuple):
    """B = L L', but for what is left among the unknowns that are no pivots."""

    L: SparseMatrix
    pivots: Indices
    flawed: Mask  # the unknowns where that is more than rounding


def factored(B: SparseMatrix, deadline: Deadline) -> Factor:
    size, diagonal = B.columns, B.diagonal()
    lower = B.with_entries(B.indices > B.entry_columns())
    graph = symmetric_graph(lower, SparseMatrix.zeros(size, 0), np.inf, deadline)
    order = None if graph is None else minimum_degree(graph, 0, True, np.inf, deadline)
    if order is None:
        raise MemoryError("the quadratic rows have too many entries to order")
    L, pivots = semidefinite_factor(B, order, ROWS.least_pivot, deadline)
    # Beside a zero on the diagonal, an entry of any size is a flaw.
    flawed = (diagonal <= 0) & (np.diff(B.indptr) > 0)
    scale = np.divide(1.0, np.sqrt(np.abs(diagonal)), out=np.zeros(size), where=diagonal != 0)
    factor, allowed = L.to_scipy(), ROWS.most_remainder * np.sqrt(np.diff(B.indptr) + 1)
    for probe in scale * np.random.default_rng(0).uniform(-1, 1, (2, size)):
        remainder = scale * (B.to_scipy() @ probe - factor @ (factor.T @ probe))
        flawed |= ~(np.abs(remainder) <= allowed)
    return Factor(L, pivots, flawed)


class Completion(NamedTuple):
    """Each row as  |L'(x - centre)|^2 / 2 + slope'x + x'(B - L L')x / 2 <= room.

    The centre is zero off the pivots, and the slope on them.
    """

    centre: Vector
    slope: Vector
    room: Vector  # by row
    rounding: Vector  # of that, in the user's data


def completed(forms: Forms, factor: Factor) -> Completion:
    """The sums are compensated, since a centre far from the origin cancels most of the limit."""
    centre = solve_on_pivots(factor.L, -forms.a)
    slope, terms = compensated_products(forms.B, centre, forms.a), np.empty(len(centre))
    forms.B.multiply_magnitudes(centre, terms)
    starts = np.searchsorted(forms.owners, np.arange(len(forms.signs) + 1)).astype(np.int32)
    halves = SparseMatrix(len(centre), starts, np.arange(len(centre), dtype=np.int32), -forms.a / 2)
    room = compensated_products(halves, centre, forms.limits) - forms.by_row(slope * centre) / 2
    terms += np.abs(forms.a)
    rounding = ROWS.constant_rounding * forms.by_row(terms * np.abs(centre))
    rounding = np.minimum(rounding, ROWS.least_room * np.abs(forms.limits))
    slope[factor.pivots] = 0.0
    slope[np.abs(slope) <= ROWS.slope_rounding * terms] = 0.0
    return Completion(centre, slope, np.where(np.abs(room) <= rounding, 0.0, room), rounding)


def repaired(forms: Forms, flawed: Mask, deadline: Deadline) -> tuple[Forms, Vector]:
    """With more on the diagonal where rounding explains the flaws, and how much that is.

    Each connected part of B is taken alone, so that a cone's head is none of its tail's concern.
    """
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(forms.B.to_scipy(), directed=False)[1]
    unknowns = indices_of(np.isin(parts, parts[flawed]))
    unknowns = unknowns[np.argsort(parts[unknowns], kind="stable")]
    B, parts, shifts = forms.B.principal(unknowns), parts[unknowns], np.zeros(len(forms.a))
    allowed, left = _allowed_shifts(B, parts), np.arange(len(unknowns), dtype=np.int32)
    for fraction in ROWS.repairs:
        trial = factored(_shifted(B.principal(left), fraction * allowed[left]), deadline)
        failed = np.isin(parts[left], parts[left][trial.flawed])
        shifts[unknowns[left[~failed]]] = fraction * allowed[left[~failed]]
        left = left[failed]
    return replace(forms, B=_shifted(forms.B, shifts)), shifts


def _allowed_shifts(B: SparseMatrix, parts: Offsets) -> Vector:
    """As for the objective: by the decimals that a part has kept, and for six digits."""
    starts = np.flatnonzero(np.diff(parts, prepend=-1, append=-1))
    entries = np.split(B.data, B.indptr[starts[1:-1]])
    errors = np.repeat([grid_spacing(v, ONE_PROCESS) / 2 for v in entries], np.diff(starts))
    noise = diagonal_noise(errors, np.diff(B.indptr).astype(float))
    diagonal = np.maximum(B.diagonal() + noise, 0.0)
    scale = np.divide(1.0, np.sqrt(diagonal), out=np.zeros(B.columns), where=diagonal > 0)
    relative = HESSIAN.printing_error * magnitude_sums(B.scaled(scale, scale))
    return noise + np.minimum(relative, HESSIAN.largest_shift) * diagonal


def _shifted(B: SparseMatrix, shifts: Vector) -> SparseMatrix:
    return SparseMatrix.from_scipy(sp.csc_array(B.to_scipy() + sp.diags_array(shifts)))


class Entries(NamedTuple):
    """Gx + h, of which each entry belongs to the cone of a row."""

    rows: Indices
    G: sp.csr_array
    h: Vector


def joined(*parts: Entries) -> Entries:
    rows, G, h = zip(*parts, strict=True)
    return Entries(np.concatenate(rows), sp.vstack(G, "csr"), np.concatenate(h))


def taken(entries: Entries, chosen: Offsets | Indices) -> Entries:
    return Entries(entries.rows[chosen], entries.G[chosen], entries.h[chosen])


def tail_entries(forms: Forms, factor: Factor, centre: Vector, width: int) -> Entries:
    """L'(x - centre)"""
    G, h = forms.on_columns(factor.L.to_scipy().T, width), np.zeros(factor.L.columns)
    return Entries(forms.owners[factor.pivots], G, compensated_products(factor.L, -centre, h))
