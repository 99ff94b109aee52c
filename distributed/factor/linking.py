"""The system on the unknowns that link the ranks: the sum of their Schur complements."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from petsc4py import PETSc

from pipm.arrays import Indices, Vector
from pipm.distributed.comm.halo import Numbers, View, index_set
from pipm.distributed.comm.world import World
from pipm.distributed.linalg.krylov import Shell, shell_ksp, take_options
from pipm.errors import InputError
from pipm.kernels.ldl.dense_panels import copy_magnitudes
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.deadline import Deadline


class Links(NamedTuple):
    """The linking unknowns, numbered with the columns first."""

    size: int
    columns: int  # these have negative pivots
    touched: Indices  # by this rank, ascending


class LinkingSystem(ABC):
    """A KSP with the options prefix `interface_`, whose preconditioner is an exact factor.

    The figures are predictions, and nothing large is allocated before `factor`.
    """

    description: str
    nnz: int
    work: float
    memory: int  # on this rank
    cost: float  # the time of a factorization and its solves, in flops of dgemm

    def __init__(self, world: World, links: Links, deadline: Deadline) -> None:
        self.world, self.links, self.deadline = world, links, deadline
        self._ksp: PETSc.KSP | None = None

    @abstractmethod
    def _allocate(self) -> tuple[PETSc.Mat, Shell, Numbers]:
        """The matrix, its preconditioner, and the matrix's rows for the touched unknowns."""

    @abstractmethod
    def _factor(self, local: Panels, magnitudes: Vector) -> int:
        """`magnitudes` are those of the terms on this rank's slice of the diagonal."""

    def factor(self, local: Panels, scratch: Vector) -> int:
        """Sums the Schur complements and factors; returns this rank's repaired pivots."""
        if self._ksp is None:
            self._connect()
        copy_magnitudes(local, scratch)
        self.world.agree()
        with self._local(scratch) as terms:
            self._sum(terms)
        return self._factor(local, self._rhs.array.copy())

    def solve(self, values: Vector) -> None:
        """Replaces this rank's terms of the right-hand side by the solution."""
        assert self._ksp is not None
        self.world.agree()
        with self._local(values) as local:
            self._sum(local)
            self._ksp.solve(self._rhs, self._solution)
            self._scatter.scatter(self._solution, local, mode=PETSc.ScatterMode.REVERSE)

    def _sum(self, terms: PETSc.Vec) -> None:
        self._rhs.zeroEntries()
        self._scatter.scatter(terms, self._rhs, PETSc.InsertMode.ADD)

    def _connect(self) -> None:
        matrix, preconditioner, rows = self._allocate()
        self.world.agree()
        self._solution, self._rhs = matrix.createVecs()
        self._local = View(len(rows), PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._local.vec, None, self._rhs, index_set(rows))
        self._ksp = shell_ksp(self.world, matrix, "preonly", preconditioner)
        self._ksp.setOptionsPrefix("interface_")
        take_options(self._ksp)
        replaced = (self._ksp.getType(), self._ksp.getPC().getType()) != ("preonly", "python")
        if replaced and matrix.getType() == "python":
            raise InputError("another solver for the linking system needs -pipm_factor sparse")
