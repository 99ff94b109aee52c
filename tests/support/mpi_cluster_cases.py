"""Host programs, faults, signals and checkpoints."""

import errno
import gc
import os
import resource
import signal
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import pytest
from generators import known_optimum
from mpi_helpers import (
    LAST,
    ROOT,
    check_optimal,
    comm,
    joined,
    on_last_rank,
    petsc_options,
    shuffled_periods,
    slices_of,
    small_fronts,
    solved,
)
from petsc4py import PETSc

import pipm
from pipm.distributed import solve, solve_slices
from pipm.distributed.backend import DistributedBackend
from pipm.distributed.comm import halo, petsc_arrays, resources
from pipm.distributed.comm.world import World
from pipm.distributed.factor import front, schur
from pipm.distributed.linalg.layout import Layout
from pipm.errors import NumericalError


def options_of_petsc():
    known, options = known_optimum(0), {"method": "gram", "presolve": False, "tol": 1e-5}
    plain = solved("root", known.problem, **options)
    limits = {"pipm_ksp_max_it": 1, "pipm_ksp_rtol": 0.9, "pipm_ksp_convergence_test": "skip"}
    for values in ({"pc_type": "jacobi", "ksp_type": "preonly"}, limits):  # a host's, and pipm's
        with petsc_options(**values):
            assert (
                solved("root", known.problem, **options).krylov_iterations
                == plain.krylov_iterations
            )
    for values in (
        {"pipm_ksp_type": "gmres"},
        {"pipm_ksp_type": "pipecg"},
        {"pipm_pc_type": "none"},
        {"pipm_ksp_cg_single_reduction": 0},
    ):
        with petsc_options(**values):
            check_optimal(known, solved("root", known.problem, **options), 1e-5)
    for values, message in (
        ({"pipm_ksp_type": "nonsense"}, "refuses an option.*nonsense"),
        ({"pipm_ksp_type": "preonly"}, "cannot be preonly"),
        ({"pipm_pc_type": "jacobi"}, "can only be none"),
        ({"pipm_factor": "nonsense"}, "must be one of"),
    ):
        with petsc_options(**values), pytest.raises(pipm.InputError, match=message):
            solved("root", known.problem, **options)


def retired_forms():
    """Their flags are accepted, and give the tree."""
    known, answers = known_optimum(0), set()
    for form in ("tree", "dense", "sparse", "mumps"):
        with petsc_options(pipm_factor=form):
            check_optimal(known, result := solved("root", known.problem, method="direct"), 1e-8)
        answers.add(result.objective)
    with petsc_options(interface_pc_type="redundant"), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        check_optimal(known, solved("root", known.problem, method="direct"), 1e-8)
    assert len(answers) == 1 and len(said) == ROOT


class Jacobi:
    """A preconditioner of PETSc's type python."""

    applied = 0

    def setUp(self, pc):
        self.diagonal = pc.getOperators()[1].getDiagonal()

    def apply(self, pc, v, out):
        Jacobi.applied += 1
        out.pointwiseDivide(v, self.diagonal)


def hooks_of_petsc():
    """Viewers leave a solve as it is, and a Python preconditioner is used or refused."""
    known, options = known_optimum(0, 5, 8), {"method": "sparsified", "presolve": False}
    plain = solved("root", known.problem, **options)
    for name in ("view_eigenvalues", "monitor_singular_value", "view_eigenvalues_explicit"):
        with petsc_options(**{f"pipm_ksp_{name}": f"ascii:{os.devnull}"}):
            assert solved("root", known.problem, **options).objective == plain.objective
    with petsc_options(pipm_pc_type="python", pipm_pc_python_type=f"{__name__}.Jacobi"):
        check_optimal(known, solved("root", known.problem, method="petsc"), 1e-8)
        assert Jacobi.applied
        with pytest.raises(pipm.InputError, match=r"can only be none.*method petsc"):
            solved("root", known.problem, **options)
    with (
        petsc_options(pipm_pc_type="python", pipm_pc_python_type="no.Such"),
        pytest.raises(pipm.InputError, match="cannot load the Python class"),
    ):
        solved("root", known.problem, method="petsc")


def unused_options():
    problem = known_optimum(0).problem
    for entry in ("root", "slices"):
        with (
            petsc_options(pipm_ksp_monitr=None, pipm_ksp_type="cg", snes_type="x"),
            warnings.catch_warnings(record=True) as warned,
        ):
            warnings.simplefilter("always")
            solved(entry, problem, method="sparsified")
        assert [str(w.message).split()[2] for w in warned] == ["-pipm_ksp_monitr"] * ROOT


def petsc_objects():
    known = known_optimum(2, 14, 22, "coupled")
    given = slices_of(known.problem)
    for name in "AQ":
        block = given[name]
        sizes = ((block.shape[0], None), (len(given["c"]), None))
        csr = (*map(petsc_arrays.petsc_indices, (block.indptr, block.indices)), block.data)
        given[name] = PETSc.Mat().createAIJ(sizes, csr=csr)
    given["c"] = PETSc.Vec().createWithArray(given["c"].copy(), (len(given["c"]), None))
    check_optimal(known, joined(solve_slices(**given, comm=PETSc.COMM_WORLD)), 1e-8)


def separate_communicators():
    half, known = comm.Split(comm.rank % 2), known_optimum(comm.rank % 2)
    result = solve(known.problem if half.rank == 0 else None, half)
    assert result.objective == pytest.approx(known.objective, abs=1e-6)
    assert len(result.x) == (35 if half.rank == 0 else 0)
    half.Free()


class PythonNormal:
    """A normal matrix behind the adapter, which a fault can be planted in."""

    def __init__(self, backend):
        self.backend = backend

    def update(self, *diagonals):
        self.diagonals = diagonals

    def __call__(self, v, out):
        self.backend.multiply_normal(*self.diagonals, v, out)


class Replayed:
    """Places to fail at, among the calls that a factor's solve replays."""

    before_solving = before_backward = staticmethod(lambda: None)

    @classmethod
    def preceding(cls, owner, name):
        listing, own = getattr(owner, name), f"before_{name}"
        return mock.patch.object(owner, name, lambda *given: [getattr(cls, own), *listing(*given)])


def exception(entry, place, kind):
    owner, name, method, call = {
        "scatter": (halo.RankHalo, "local", "direct", 2),
        "factor": (schur.SchurFactor, "factor", "direct", 2),
        "krylov": (Replayed, "before_solving", "gram", 3),
        "product": (DistributedBackend, "multiply_normal", "gram", 3),
        "halo": (halo.RankHalo, "collect", "direct", 4),
        "front": (Replayed, "before_backward", "direct", 3),
        "gather": (Layout, "gather", "direct", 1),
    }[place]
    error = {"memory": MemoryError, "bug": ZeroDivisionError}[kind]
    known = known_optimum(0, 40, 60) if place == "front" else known_optimum(0)
    with (
        small_fronts(),
        Replayed.preceding(schur.SchurFactor, "solving"),
        Replayed.preceding(front.HeldFront, "backward"),
        mock.patch.object(DistributedBackend, "normal_matrix", lambda self: PythonNormal(self)),
        on_last_rank(owner, name, mock.Mock(side_effect=error("planted")), call),
        pytest.raises(error, match="planted"),
    ):
        solved(entry, known.problem, method=method)
    check_optimal(known, solved(entry, known.problem), 1e-8)  # no message is left over


def breakdown_on_one_rank():
    known, fail = known_optimum(0), mock.Mock(side_effect=NumericalError("planted"))
    with on_last_rank(pipm.linalg.factor.saddle.DirectSaddleFactor, "factor", fail, 3):
        check_optimal(known, solved("root", known.problem, method="direct"), 1e-8)
    assert fail.called == LAST


def interrupt(entry):
    with on_last_rank(schur.SchurFactor, "factor", lambda: os.kill(os.getpid(), signal.SIGINT)):
        result = solved(entry, known_optimum(0).problem, method="direct")
    assert result.status == "interrupted" and len(result.x) == 35


def terminated(entry):
    """SIGTERM has Python's default handler here."""
    with on_last_rank(schur.SchurFactor, "factor", lambda: os.kill(os.getpid(), signal.SIGTERM)):
        result = solved(entry, known_optimum(0).problem, method="direct")
    assert result.status == "interrupted" and len(result.x) == 35
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def shares_of_the_node():
    """A solve on a part of the ranks must leave the others their memory."""
    alone = comm.Split(comm.rank)
    with mock.patch.object(resources, "free_memory", lambda neighbours: 2**30 / neighbours):
        assert resources.Allowance(World(alone)).megabytes == 1024 / comm.size
        assert resources.Allowance(World(alone)).threads == resources.Allowance(World()).threads
    alone.Free()


def many_solves(count):
    given = slices_of(known_optimum(0, 4, 7).problem)

    def levels():
        gc.collect()
        copies = [comm.Dup() for _ in range(8)]
        highest = max(copy.py2f() for copy in copies)
        for copy in copies:
            copy.Free()
        return highest, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    for k in range(int(count)):
        if k == 10:
            before = levels()
        own_comm = comm.Dup() if k % 2 else None
        solve_slices(**given, comm=own_comm, method="gram", max_iterations=1)
        if own_comm:
            own_comm.Free()
    after = levels()
    assert after[0] <= before[0] + 2 and after[1] <= before[1] + 8, (before, after)


def uneven_garbage():
    """Python frees an object later on one rank, which leaves PETSc with it there for good."""
    own_comm = comm.Dup()
    world = World(own_comm)
    matrix = PETSc.Mat().createAIJ(4, nnz=1, comm=world.petsc)
    ksp = PETSc.KSP().create(world.petsc)
    ksp.setOperators(matrix)
    late = [] if ROOT else [matrix]
    del ksp, matrix
    world.collect_garbage()
    late.clear()
    World(own_comm).collect_garbage()  # where rank 0 alone would copy the communicator anew
    assert world.sum(1) == comm.size
    own_comm.Free()


def shared_file(name):
    return Path(sys.argv[1]).with_name(f"{name}.checkpoint")


def resumed_in_other_slices():
    """From slices that are partitioned anew, to one process, to the root's entry, and back."""
    problem, path = shuffled_periods(300), shared_file("slices")
    unbroken = solved("slices", problem)
    with mock.patch.object(World, "gather_slices", side_effect=AssertionError):
        solved("slices", problem, checkpoint=path, max_iterations=3)
    if ROOT:
        pipm.solve(problem, presolve=False, resume=path, checkpoint=path, max_iterations=1)
    solved("root", problem, presolve=False, resume=path, checkpoint=path, max_iterations=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rest = solved("slices", problem, resume=path)
    assert rest.status == "optimal" and 5 + rest.iterations <= unbroken.iterations + 1
    assert rest.objective == pytest.approx(unbroken.objective, rel=1e-7)
    with pytest.raises(pipm.InputError, match="another model"):
        solved("slices", known_optimum(0).problem, resume=path)


def failed_checkpoint(entry):
    known, full = known_optimum(0), OSError(errno.ENOSPC, "No space left on device")
    with mock.patch("os.fsync", side_effect=full), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        for path in (shared_file("full"), shared_file("none") / "folder"):
            check_optimal(
                known, solved(entry, known.problem, checkpoint=path, checkpoint_interval=0), 1e-8
            )
    assert len(warned) == 2 * ROOT


def hang():
    time.sleep(600 * LAST)
