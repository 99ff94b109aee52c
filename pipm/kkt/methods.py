"""The methods, by the names that users give."""

from pipm.kkt.augmentation.solver import AugmentationSolver
from pipm.kkt.auto import AutoSolver
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.direct import DirectSolver
from pipm.kkt.gram import GramSolver
from pipm.kkt.protocol import KKTSolver
from pipm.kkt.sparsified.solver import SparsifiedSolver

SOLVERS: dict[str, type[KKTSolver]] = {
    "auto": AutoSolver,
    "direct": DirectSolver,
    "sparsified": SparsifiedSolver,
    "basis": BasisSolver,
    "augmentation": AugmentationSolver,
    "gram": GramSolver,
}
