"""The iterative methods among which `auto` chooses, with what each is expected to cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pipm.kkt.auto.tuning import AUTO
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.blocks.linking import LinkingSolver
from pipm.kkt.blocks.tuning import BLOCKS
from pipm.kkt.costs import product_cost, solve_cost
from pipm.kkt.diagonal import DiagonalSolver
from pipm.kkt.protocol import KKTSolver, Settings
from pipm.kkt.sides import Sides
from pipm.kkt.sparsified.sampled import SampledSolver
from pipm.kkt.sparsified.solver import SparsifiedSolver
from pipm.kkt.tuning import COSTS
from pipm.linalg.backend import Backend


@dataclass(eq=False)
class Candidate:
    title: str  # for the log
    build: Callable[..., KKTSolver]
    cost: float  # of an iteration: a guess until it has run, and then what it last took
    drift: float = 1.0  # the factor by which that changes in each iteration that it sits out
    pardons: int = 0  # poor directions that it may still deliver
    successor: "Candidate | None" = None  # takes its place and its cost once it has been left
    set_up: float = 0.0  # what that is known to cost at least, while it has not been finished
    tried: bool = False
    failed: bool = False  # it could not deliver a direction, or does not fit in memory

    @property
    def fades(self) -> bool:
        """Such a method needs no set-up, and a cost that it has reached only rises."""
        return self.drift > 1


def iterative_candidates(backend: Backend, settings: Settings) -> list[Candidate]:
    """The first one is to start with."""
    sides = Sides(backend, settings)
    sparsified = Candidate("sparsified", partial(sides.normal, SparsifiedSolver), 0.0)
    build = partial(sides.reduced, partial(BasisSolver, basis_is_due=True))
    basis = Candidate("basis", build, AUTO.last_resort, AUTO.ripening, AUTO.pardons)
    if backend.varies:
        return [sparsified]
    if not backend.separable:
        return [sparsified, basis, *_blocks(backend, settings)]
    reduced = sides.smaller.backend
    unit = solve_cost(reduced, 0)
    # Every rank repeats the solves with a basis or a sampled factor.
    repeated = unit + AUTO.repeated_fraction * (backend.ranks - 1) * product_cost(reduced)
    basis.cost = AUTO.basis_guess * repeated
    diagonal = Candidate("the diagonal", partial(sides.normal, DiagonalSolver), 0.0, AUTO.fading)
    found = [diagonal, basis]
    if reduced.graph_factor() is not None:
        sampled = Candidate("a sampled factor", partial(sides.reduced, SampledSolver), basis.cost)
        found.append(sampled)
        # The basis of a graph is a forest, which is hard to beat; long columns make it costly.
        if reduced.max(int(reduced.column_lengths().max(initial=0))) > 2:
            sampled.cost *= AUTO.graph_fraction
        else:
            basis.cost *= AUTO.graph_fraction
            sampled.cost = AUTO.sparsified_guess * repeated
    if backend.has_hessian:
        # Curvature keeps many variables off their bounds: a basis then misses most of the weight,
        # and the side that has a good diagonal need not be the smaller one.
        basis.cost, sparsified.cost = (
            AUTO.curved_basis_guess * repeated,
            AUTO.sparsified_guess * unit,
        )
        found.append(sparsified)
        if backend.sum(len(sides.smaller.equations)) <= AUTO.few_equations * backend.total_rows:
            other, cost = partial(diagonal.build, larger=True), AUTO.other_side_guess * unit
            found.append(Candidate("the other side's diagonal", other, cost, AUTO.fading))
    elif sides.tall and len(found) == 2:
        # The equations and the tight rows of a tall LP are heavy from the start, and few.
        found[0], sparsified.drift = sparsified, AUTO.fading
    else:
        diagonal.successor = sparsified
        sparsified.build = partial(sides.normal, partial(SparsifiedSolver, taking_over=True))
    return found + _blocks(backend, settings)


def _blocks(backend: Backend, settings: Settings) -> list[Candidate]:
    """For a star whose exact linking system takes many more solves with the blocks than CG does."""
    if (structure := backend.structure) is None or structure.shape != "star":
        return []
    links = max(
        starts[-1] - starts[-2] for starts in (structure.column_starts, structure.row_starts)
    )
    if links <= BLOCKS.narrow_links:
        return []
    cost = AUTO.blocks_guess * solve_cost(backend, 0) + float(links) ** 3 / 3 / COSTS.flops_per_unit
    return [Candidate("blocks", partial(LinkingSolver, backend, settings), cost)]
