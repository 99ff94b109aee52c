"""Vectors that are sliced across the ranks, and each rank's copies of its neighbours' entries."""

from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from pipm.arrays import Indices, Vector, indices_of
from pipm.distributed.comm.world import World
from pipm.errors import InputError
from pipm.ranks import Halo

Numbers = NDArray[np.integer]  # of rows or columns in the whole problem
LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)


def check_index_width(rows: int, columns: int) -> None:
    """The largest system, that of the unreduced augmentation, has the columns twice."""
    if rows + 2 * columns > LARGEST_INDEX:
        raise InputError(
            f"{rows:,} rows and {columns:,} columns, slacks included, are too many for this"
            f" PETSc, whose indices end at {LARGEST_INDEX:,}; configure it --with-64-bit-indices"
        )


def petsc_indices(numbers: Any) -> Numbers:
    return np.asarray(numbers, PETSc.IntType)


def index_set(numbers: Any) -> PETSc.IS:
    return PETSc.IS().createGeneral(petsc_indices(numbers), PETSc.COMM_SELF)


class View:
    """A PETSc vector without entries of its own: `with view(array) as vec` lends it some."""

    def __init__(self, size: int, comm: Any) -> None:
        # Never touched, so these zeros take no memory.
        self.vec = PETSc.Vec().createWithArray(np.zeros(size), (size, None), comm=comm)

    def __call__(self, array: Vector) -> "View":
        self.vec.placeArray(array)
        return self

    def __enter__(self) -> PETSc.Vec:
        return self.vec

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.vec.resetArray()


class PetscHalo(Halo):
    """An extended vector has this rank's `own` entries, then ghosts of some that others own."""

    def __init__(self, world: World, starts: NDArray[np.int64], ghosts: Numbers) -> None:
        """`starts` are those of the ranks' slices, and `ghosts` must ascend for `local`."""
        self.world, self.starts, self.ghosts = world, starts, ghosts
        self.first, self.total = int(starts[world.rank]), int(starts[-1])
        self.own = int(starts[world.rank + 1]) - self.first
        self.size = self.own + len(ghosts)
        self.active = world.any(len(ghosts))
        self.view = View(self.own, world.petsc)
        self._ghost_view = View(len(ghosts), PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(
            self.view.vec, index_set(ghosts), self._ghost_view.vec, None
        )

    @classmethod
    def reaching(cls, world: World, starts: NDArray[np.int64], numbers: Numbers) -> "PetscHalo":
        return cls(world, starts, np.unique(numbers[foreign(world, starts, numbers)]))

    def local(self, numbers: Numbers) -> Indices:
        """The places in an extended vector."""
        places = (numbers - self.first).astype(np.int32, copy=False)
        ghost = np.flatnonzero(foreign(self.world, self.starts, numbers))
        places[ghost] = self.own + np.searchsorted(self.ghosts, numbers[ghost])
        return places

    def numbers(self) -> Numbers:
        """The reverse of `local`, for every place."""
        own = np.arange(self.first, self.first + self.own, dtype=PETSc.IntType)
        return np.concatenate((own, petsc_indices(self.ghosts)))

    def extended(self, own: Any) -> Vector:
        """A new extended vector, with its ghosts filled in."""
        vector = np.empty(self.size)
        vector[: self.own] = own
        self.spread(vector)
        return vector

    def restricted(self, chosen: Indices) -> "tuple[PetscHalo, Indices]":
        """The halo of the chosen own entries, renumbered; and its places in this one."""
        starts, numbers = self.world.starts(len(chosen)), np.full(self.own, -1.0)
        numbers[chosen] = starts[self.world.rank] + np.arange(len(chosen))
        numbers = self.extended(numbers)
        places = indices_of(numbers >= 0)
        ghosts = numbers[places[len(chosen) :]].astype(np.int64)
        return PetscHalo(self.world, starts, ghosts), places

    def moved_ghosts(self, new_firsts: NDArray[np.int64]) -> Numbers:
        """The ghosts' numbers once each rank's entries start elsewhere."""
        owners = np.searchsorted(self.starts, self.ghosts, side="right") - 1
        return self.ghosts + (new_firsts[: self.world.size] - self.starts[:-1])[owners]

    def grown(self, count: int) -> "PetscHalo":
        """With so many new own entries after the others."""
        starts = self.world.starts(self.own + count)
        return PetscHalo(self.world, starts, self.moved_ghosts(starts))

    def maximize(self, vector: Vector) -> None:
        self.collect(vector, maximum=True)
        self.spread(vector)

    def spread(self, vector: Vector) -> None:
        """Copies the owners' entries to their ghosts."""
        if self.active:
            self.world.agree()
            with (
                self.view(vector[: self.own]) as own,
                self._ghost_view(vector[self.own :]) as ghosts,
            ):
                self._scatter.scatter(own, ghosts)

    def collect(self, vector: Vector, maximum: bool = False) -> Vector:
        """Adds the ghosts to their owners' entries, or keeps the largest; returns the own part."""
        if self.active:
            self.world.agree()
            mode = PETSc.InsertMode.MAX if maximum else PETSc.InsertMode.ADD
            with (
                self.view(vector[: self.own]) as own,
                self._ghost_view(vector[self.own :]) as ghosts,
            ):
                self._scatter.scatter(ghosts, own, mode, PETSc.ScatterMode.REVERSE)
        return vector[: self.own]


def foreign(world: World, starts: NDArray[np.int64], numbers: Numbers) -> NDArray[np.bool_]:
    return (numbers < int(starts[world.rank])) | (numbers >= int(starts[world.rank + 1]))
