"""The methods, by the names that users give."""

from pipm.kkt.augmentation.solver import AugmentationSolver
from pipm.kkt.auto.solver import automatic
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.gram import GramSolver
from pipm.kkt.protocol import KKTSolver, Method, Settings
from pipm.kkt.sides import Sides
from pipm.kkt.sparsified.solver import SparsifiedSolver
from pipm.linalg.backend import Backend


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
    "sparsified": _sparsified,
    "basis": _basis,
    "augmentation": AugmentationSolver,
    "gram": GramSolver,
}
