"""The methods, by the names that users give."""

from pipm.errors import InputError
from pipm.kkt.augmentation.solver import AugmentationSolver
from pipm.kkt.auto.solver import automatic
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.blocks.solver import BlocksSolver
from pipm.kkt.diagonal import DiagonalSolver
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.gram import GramSolver
from pipm.kkt.protocol import KKTSolver, Method, Settings
from pipm.kkt.sides import Sides
from pipm.kkt.sparsified.sampled import SampledSolver
from pipm.kkt.sparsified.solver import SparsifiedSolver
from pipm.linalg.backend import Backend


def _diagonal(backend: Backend, settings: Settings) -> KKTSolver:
    larger = settings.variant == "larger"
    if larger and not backend.separable:
        raise InputError("variant larger of method diagonal needs a diagonal Q")
    return Sides(backend, settings).normal(DiagonalSolver, larger)


def _sampled(backend: Backend, settings: Settings) -> KKTSolver:
    sides = Sides(backend, settings)
    if (sides.smaller.backend if backend.separable else backend).graph_factor() is None:
        raise InputError(
            "method sampled needs the matrix of a graph: all but a few columns, or rows if they far"
            " outnumber those, have at most two entries; and it does not run under solve_slices"
        )
    return sides.reduced(SampledSolver)


def _sparsified(backend: Backend, settings: Settings) -> KKTSolver:
    if settings.variant in ("rows", "minres"):
        return SparsifiedSolver(backend, settings)
    return Sides(backend, settings).normal(SparsifiedSolver)


def _basis(backend: Backend, settings: Settings) -> KKTSolver:
    if settings.variant == "gmres":
        return BasisSolver(backend, settings)
    return Sides(backend, settings).reduced(BasisSolver)


SOLVERS: dict[str, Method] = {
    "auto": automatic,
    "direct": DirectSolver,
    "blocks": BlocksSolver,
    "diagonal": _diagonal,
    "sparsified": _sparsified,
    "sampled": _sampled,
    "basis": _basis,
    "augmentation": AugmentationSolver,
    "gram": GramSolver,
}
