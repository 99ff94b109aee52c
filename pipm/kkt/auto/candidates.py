"""The methods among which `auto` chooses for a problem, and their first prices."""

import math
from collections.abc import Callable
from functools import partial

from pipm.errors import TooCostly
from pipm.kkt.auto.rule import Candidate
from pipm.kkt.auto.tuning import AUTO
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.blocks.linking import LinkingSolver
from pipm.kkt.blocks.tuning import BLOCKS
from pipm.kkt.costs import basis_step_cost, direct_cost, solve_cost
from pipm.kkt.diagonal import DiagonalSolver
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.protocol import KKTSolver, Settings
from pipm.kkt.sides import Sides, joining_columns
from pipm.kkt.sparsified.sampled import SampledSolver
from pipm.kkt.sparsified.solver import SparsifiedSolver
from pipm.kkt.tuning import COSTS
from pipm.linalg.backend import FACTORIZATIONS, Backend, Probe

Build = Callable[[], KKTSolver]


def first_look(backend: Backend, settings: Settings) -> tuple[Candidate, Build | None]:
    """Orders the matrix only if `direct` is cheaper than a preconditioner is likely to be."""
    rows = min(backend.total_rows, joining_columns(backend))
    price = AUTO.typical_steps * basis_step_cost(backend, rows)
    if linking := _linking_factor_cost(backend):
        price += linking
    elif backend.structure or backend.varies or not backend.separable:
        price *= AUTO.unsuited
    probe: Probe = "first" if price > AUTO.small_price else None
    direct, build = order(backend, settings, max(price, AUTO.small_price), probe, FACTORIZATIONS)
    if direct.unordered and probe:  # the other formulations may still be that cheap
        direct = direct._replace(price=price / AUTO.growth)
    return direct, build


def order(
    backend: Backend, settings: Settings, most: float, probe: Probe, uses: float
) -> tuple[Candidate, Build | None]:
    """Prices `direct`, and gives a way to build it if it fits in memory.

    It stays unordered if the factor of every greedy ordering costs more than `most`.
    """
    try:
        whole = backend.analyse(None, True, uses, COSTS.flops_per_unit * most, probe)
    except TooCostly as error:
        price = COSTS.dissected * max(most, error.work / COSTS.flops_per_unit)
        return Candidate("direct", price, exact=True, unordered=most < math.inf), None
    build = partial(DirectSolver, backend, settings, whole) if settings.fits(whole.memory) else None
    return Candidate("direct", direct_cost(backend, whole), exact=True), build


def preconditioners(backend: Backend, settings: Settings) -> dict[Candidate, Build]:
    """The first one is to start with."""
    sides = Sides(backend, settings)
    diagonal, sparsified = (partial(sides.normal, m) for m in (DiagonalSolver, SparsifiedSolver))
    basis = partial(sides.reduced, partial(BasisSolver, basis_is_due=True))
    reduced = sides.smaller.backend if backend.separable and not backend.varies else backend
    # A basis and a sampled factor are repeated on every rank.
    shared = AUTO.typical_steps * solve_cost(reduced, 0)
    repeated = AUTO.typical_steps * basis_step_cost(reduced, reduced.total_rows)
    found: dict[Candidate, Build] = {}

    def offer(name: str, build: Build, price: float, doubts: int = 0, fades: bool = False) -> None:
        heir = "sparsified" if build is diagonal else ""
        found[Candidate(name, price * AUTO.unsuited**doubts, fades, heir=heir)] = build

    if linking := _linking_factor_cost(backend):
        offer("blocks", partial(LinkingSolver, backend, settings), shared + linking)
    if reduced is backend:
        offer("sparsified", sparsified, shared, 1)
        if not backend.varies:
            offer("basis", basis, repeated, 3)
        return found
    # Curvature keeps many variables off their bounds, so that a basis misses most of the weight.
    curved, graph = backend.has_hessian, reduced.graph_factor() is not None
    if sides.tall and not (curved or graph):
        # The equations and the tight rows of a tall LP are heavy from the start, and few.
        offer("sparsified", sparsified, shared, fades=True)
    else:
        offer("diagonal", diagonal, shared, bool(linking), fades=True)  # `blocks` has a better one
        offer("sparsified", sparsified, shared, 1 if curved and not linking else 2)
    if curved and sides.has_few_equations():
        offer("diagonal of the larger side", partial(diagonal, larger=True), shared, fades=True)
    # The basis of a graph is a forest, which is hard to beat; long columns make it costly.
    forest = graph and not curved and reduced.max(int(reduced.column_lengths().max(initial=0))) <= 2
    if graph:
        offer("sampled", partial(sides.reduced, SampledSolver), repeated, forest)
    offer("basis", basis, repeated, 2 * curved + (graph and not forest) + bool(linking))
    return found


def _linking_factor_cost(backend: Backend) -> float:
    """That of the preconditioner of `blocks`; 0 but for a star with many links."""
    if (structure := backend.structure) is None or structure.shape != "star":
        return 0.0
    links = max(
        starts[-1] - starts[-2] for starts in (structure.column_starts, structure.row_starts)
    )
    return float(links) ** 3 / 3 / COSTS.flops_per_unit * (links > BLOCKS.narrow_links)
