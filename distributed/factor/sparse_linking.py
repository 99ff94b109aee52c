"""A linking system in which each rank meets few others: an AIJ matrix, factored by the root."""

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from pipm.arrays import Indices, Vector
from pipm.distributed.comm.halo import Numbers, index_set, petsc_indices
from pipm.distributed.comm.world import World
from pipm.distributed.factor.linking import LinkingSystem, Links
from pipm.distributed.linalg.krylov import Shell
from pipm.distributed.tuning import LINKING
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.symmetric import SymmetricFactor
from pipm.linalg.factor.tuning import FLOPS


def assembly_cost(entries: float) -> float:
    return LINKING.gathering + LINKING.gathered_entry * entries


class SparseLinkingSystem(LinkingSystem):
    def __init__(self, world: World, links: Links, deadline: Deadline, crew: Crew) -> None:
        super().__init__(world, links, deadline)
        cliques = world.gather(links.touched)
        self._root: _RootFactor | None = None
        figures = None
        if world.is_root:
            self._root = root = _RootFactor(cliques, links, crew, deadline)
            figures = root.factor.nnz, root.factor.work, root.lengths
        self.nnz, self.work, self._lengths = world.broadcast(figures)
        entries = int(self._lengths.sum())
        self.description = "sparse"
        self.memory = 0 if self._root is None else self._root.factor.memory + 40 * entries
        self.cost = self.work + FLOPS.factor_entry * self.nnz + assembly_cost(entries)

    def _allocate(self) -> tuple[PETSc.Mat, Shell, Numbers]:
        world, size, root = self.world, self.links.size, self._root
        starts = size * np.arange(world.size + 1) // world.size
        self._counts = counts = np.diff(starts)
        lengths = self._lengths[starts[world.rank] : starts[world.rank + 1]]
        own = len(lengths)
        room = tuple(petsc_indices(np.minimum(lengths, most)) for most in (own, size - own))
        self._gathered = index_set(np.arange(size if world.is_root else 0))
        self._whole = whole = np.empty(size if world.is_root else 0)
        self._copy: list[PETSc.Mat] | None = None
        world.agree()
        self._matrix = PETSc.Mat().createAIJ(
            ((own, size), (own, size)), nnz=room if own else (0, 0), comm=world.petsc
        )

        def solve(v: PETSc.Vec, out: PETSc.Vec) -> None:
            world.gather_slices(v.array_r, counts, whole)
            if root is not None:
                root.factor.solve(whole)
            world.scatter_slices(whole, counts, out.array_w)

        return self._matrix, Shell(solve), self.links.touched

    def _factor(self, local: Panels, magnitudes: Vector) -> int:
        world, matrix, touched = self.world, self._matrix, petsc_indices(self.links.touched)
        block = local.linking_block()
        world.agree()
        if matrix.isAssembled():
            matrix.zeroEntries()
        matrix.setValues(touched, touched, block, PETSc.InsertMode.ADD)
        matrix.assemble()
        if self._ksp is None or self._ksp.getPC().getType() != "python":
            return 0  # the options have chosen one of PETSc's preconditioners
        self._copy = matrix.createSubMatrices(self._gathered, submats=self._copy)
        world.gather_slices(magnitudes, self._counts, self._whole)
        return 0 if self._root is None else self._root.refactor(self._copy[0], self._whole)


class _RootFactor:
    def __init__(
        self, cliques: list[Indices], links: Links, crew: Crew, deadline: Deadline
    ) -> None:
        members, ends = np.concatenate(cliques), np.cumsum([0, *map(len, cliques)])
        incidence = sp.csc_array((np.ones(len(members)), members, ends), (links.size, len(cliques)))
        pattern = (incidence @ incidence.T).tocsc()
        pattern.sort_indices()
        self.lengths = np.diff(pattern.indptr)
        # The pattern is symmetric, so these are also the places of a triangle in PETSc's rows.
        self._lower = pattern.indices >= np.repeat(np.arange(links.size), self.lengths)
        lower = SparseMatrix.from_scipy(sp.tril(pattern, format="csc"))
        signs = np.where(np.arange(links.size) < links.columns, -1.0, 1.0)
        self.factor = SymmetricFactor(lower, signs, crew=crew, deadline=deadline)

    def refactor(self, matrix: PETSc.Mat, magnitudes: Vector) -> int:
        self.factor.factor(matrix.getValuesCSR()[2][self._lower], magnitudes)
        return self.factor.repaired_pivots
