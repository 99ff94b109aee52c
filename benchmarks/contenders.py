"""Each solver behind one call. Only set-up and solve are timed, not the change of format."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any, TypeVar

import cluster
import numpy as np
import scipy.sparse as sp
from checks import Point, cone_map, ranges
from numpy.typing import ArrayLike

import pipm
from pipm.arrays import Mask, Vector
from pipm.options import METHODS

# The package that each peer comes in.
PEERS = dict.fromkeys(("ipx", "hipo", "pdlp", "simplex"), "highspy")
PEERS |= {"piqp": "piqp", "clarabel": "clarabel", "ecos": "ecos"}
TAKE_QP = {"pipm", "hipo", "piqp", "clarabel"}
TAKE_CONES = {"pipm", "clarabel", "ecos"}
GIVE_VERTEX = {"pipm", "ipx", "hipo", "simplex"}
NAME = re.compile(r"(\w+)(?::(\w+))?(?:@(~?)([1-9]\d*))?(\+vertex)?")
LAUNCH_SECONDS = 120  # for ranks to start, read the model and write the solution

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-8
    time_limit: float = 60.0
    threads: int = 1


@dataclass
class Claim:
    """What a solver says of a minimization."""

    status: str
    seconds: float = np.nan
    iterations: int = 0
    point: Point | None = None
    certificate: Vector | None = None
    basic: Mask | None = None  # of the rows, then the columns


@dataclass(frozen=True)
class Contender:
    family: str
    method: str = "auto"
    ranks: int = 0
    simulated: bool = False
    vertex: bool = False

    @classmethod
    def named(cls, name: str) -> "Contender":
        """A peer or pipm[:METHOD][@RANKS or @~RANKS], perhaps with +vertex."""
        match = NAME.fullmatch(name)
        family, method, tilde, ranks, vertex = match.groups() if match else [None] * 5
        ours = family == "pipm" and (method is None or method in METHODS)
        theirs = family in PEERS and not method and not ranks
        if not (ours or theirs) or (vertex and family not in GIVE_VERTEX):
            raise ValueError(f"{name} is no solver that can be compared")
        return cls(family, method or "auto", int(ranks or 0), bool(tilde), bool(vertex))

    @property
    def installed(self) -> bool:
        return bool(find_spec("petsc4py" if self.ranks else PEERS.get(self.family, "pipm")))

    def takes(self, problem: pipm.Problem) -> bool:
        if problem.row_Q:  # the checks know no quadratic rows
            return False
        quadratic, conic = problem.Q.nnz > 0, problem.cones is not None
        if self.vertex:
            return not quadratic and not conic
        return (not quadratic or self.family in TAKE_QP) and (
            not conic or self.family in TAKE_CONES
        )

    def solve(self, problem: pipm.Problem, settings: Settings) -> Claim:
        if self.family == "pipm":
            return (run_ranks if self.ranks else run_pipm)(problem, settings, self)
        if PEERS[self.family] == "highspy":
            return run_highs(problem, settings, self)
        calls = {"piqp": run_piqp, "clarabel": run_clarabel, "ecos": run_ecos}
        return calls[self.family](problem, settings)


def timed(action: Callable[[], Outcome]) -> tuple[Outcome, float]:
    start = perf_counter()
    return action(), perf_counter() - start


def run_pipm(problem: pipm.Problem, settings: Settings, who: Contender) -> Claim:
    options = {"method": who.method, "crossover": who.vertex, **vars(settings)}
    return _pipm_claim(*timed(lambda: pipm.solve(problem, **options)))


def run_ranks(problem: pipm.Problem, settings: Settings, who: Contender) -> Claim:
    """The time is the result's own, which on simulated ranks is that of the simulated clock."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        options = {"method": who.method, "crossover": who.vertex, **vars(settings)}
        (folder / "task").write_bytes(pickle.dumps((problem, options)))
        if who.simulated:
            command = cluster.launcher(who.ranks, folder)
        else:
            command = ["mpiexec", "-n", str(who.ranks)]
        command += [sys.executable, str(Path(__file__).with_name("solve_on_ranks.py")), name]
        environment = cluster.MPI_ENVIRONMENT | os.environ
        with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL) as ranks:
            try:  # ranks may have to take turns on one core
                code = ranks.wait(who.ranks * settings.time_limit + LAUNCH_SECONDS)
            except subprocess.TimeoutExpired:
                return Claim("time_limit")
            finally:
                ranks.terminate()  # which, unlike a kill, lets mpiexec end its ranks
        if code:
            return Claim("crashed")
        result = pickle.loads((folder / "result").read_bytes())
    return _pipm_claim(result, result.solve_time)


def _pipm_claim(result: pipm.Result, seconds: float) -> Claim:
    point = Point(result.x, result.y, result.z, result.w)
    basic = result.basis and np.r_[result.basis.rows, result.basis.columns] == 0
    return Claim(str(result.status), seconds, result.iterations, point, result.certificate, basic)


def run_highs(problem: pipm.Problem, settings: Settings, who: Contender) -> Claim:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    choices = {"solver": who.family, "run_crossover": "on" if who.vertex else "off"}
    choices |= {"threads": settings.threads, "time_limit": float(settings.time_limit)}
    choices |= {f"{method}_optimality_tolerance": settings.tol for method in ("ipm", "pdlp")}
    # Its feasibility tolerances are absolute, so they keep their default ratio to the other one.
    choices |= {f"{side}_feasibility_tolerance": 10 * settings.tol for side in ("primal", "dual")}
    choices["small_matrix_value"] = 1e-12  # the least it allows: it drops smaller entries
    for option, choice in choices.items():
        if highs.setOptionValue(option, choice) == highspy.HighsStatus.kError:
            print(f"HiGHS refuses {option}={choice}", file=sys.stderr)
            return Claim("unsupported")
    model = _highs_model(highspy, problem)
    _, seconds = timed(lambda: (highs.passModel(model), highs.run()))

    solution, counts = highs.getSolution(), highs.getInfo()
    status = highs.getModelStatus().name.removeprefix("k").lower()
    if status == "unknown" and solution.dual_valid:
        status = "optimal"  # an interior point that it does not vouch for; the check decides
    point = Point(*map(np.array, (solution.col_value, solution.row_dual, solution.col_dual)))
    kind = who.family if who.family in ("pdlp", "simplex") else "ipm"
    claim = Claim(_status(status), seconds, getattr(counts, f"{kind}_iteration_count"), point)
    if who.vertex and (basis := highs.getBasis()).valid:
        basic = highspy.HighsBasisStatus.kBasic
        claim.basic = np.array([code == basic for code in basis.row_status + basis.col_status])
    return claim


def _highs_model(highspy: ModuleType, problem: pipm.Problem) -> Any:
    model = highspy.HighsModel()
    fields = {"col_cost_": "c", "col_lower_": "lower", "col_upper_": "upper", "offset_": "offset"}
    fields |= {"row_lower_": "row_lower", "row_upper_": "row_upper"}
    for theirs, ours in fields.items():
        setattr(model.lp_, theirs, getattr(problem, ours))
    model.lp_.num_row_, model.lp_.num_col_ = problem.A.shape
    matrices = [(model.lp_.a_matrix_, problem.A)]
    if problem.Q.nnz:
        model.hessian_.dim_ = len(problem.c)
        matrices.append((model.hessian_, sp.csc_array(sp.tril(problem.Q))))
    for target, matrix in matrices:
        target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
    return model


def piqp_setup(problem: pipm.Problem, tol: float) -> tuple[Any, dict[str, Any]]:
    """A PIQP solver, and the keyword arguments that set it up for `problem`."""
    import piqp

    solver = piqp.SparseSolver()
    for suffix, value in (("abs", tol), ("rel", tol / 10)):  # the ratio of its defaults
        setattr(solver.settings, f"eps_{suffix}", value)
        setattr(solver.settings, f"eps_duality_gap_{suffix}", value)
    ranged = problem.row_lower != problem.row_upper
    by_row = sp.csr_matrix(problem.A)
    return solver, {
        "P": sp.csc_matrix(problem.Q, copy=True),
        "c": problem.c.copy(),
        "A": by_row[~ranged].tocsc(),
        "b": problem.row_upper[~ranged],
        "G": by_row[ranged].tocsc(),
        "h_l": problem.row_lower[ranged],
        "h_u": problem.row_upper[ranged],
        "x_l": problem.lower.copy(),
        "x_u": problem.upper.copy(),
    }


def run_piqp(problem: pipm.Problem, settings: Settings) -> Claim:
    solver, data = piqp_setup(problem, settings.tol)
    _, seconds = timed(lambda: (solver.setup(**data), solver.solve()))
    found = solver.result
    ranged = problem.row_lower != problem.row_upper
    y = np.zeros(len(ranged))
    y[ranged] = found.z_l - found.z_u
    y[~ranged] = -found.y
    point = Point(found.x.copy(), y, found.z_bl - found.z_bu)
    return Claim(_status(found.info.status.name), seconds, found.info.iter, point)


class ConicForm:
    """Mx + s = b, where s has `zeros` zeros, `signs` nonnegative entries, and then the cones."""

    def __init__(self, problem: pipm.Problem) -> None:
        self.rows, columns = problem.A.shape
        (low, high), (G, h) = ranges(problem), cone_map(problem)
        fixed = low == high
        sides = [(fixed, 1, high), (~fixed & (high < np.inf), 1, high)]
        sides.append((~fixed & (low > -np.inf), -1, low))
        identity = sp.eye_array(len(low), format="csr")
        # It selects and signs the rows of [A; I].
        self.pick = sp.vstack([sign * identity[np.flatnonzero(at)] for at, sign, _ in sides])
        linear = self.pick @ sp.vstack([problem.A, sp.eye_array(columns)])
        self.M = sp.csc_matrix(sp.vstack([linear, -G]))
        self.b = np.concatenate([*(sign * bound[at] for at, sign, bound in sides), h])
        self.zeros = int(fixed.sum())
        self.signs = linear.shape[0] - self.zeros
        self.cones = [] if problem.cones is None else problem.cones.sizes.tolist()

    def point(self, x: ArrayLike, multipliers: ArrayLike) -> Point:
        linear, w = np.split(np.array(multipliers), [self.zeros + self.signs])
        return Point(np.array(x), *np.split(-(self.pick.T @ linear), [self.rows]), w)


def run_clarabel(problem: pipm.Problem, settings: Settings) -> Claim:
    import clarabel

    form = ConicForm(problem)
    cones = [clarabel.ZeroConeT(form.zeros), clarabel.NonnegativeConeT(form.signs)]
    cones += map(clarabel.SecondOrderConeT, form.cones)
    choices = clarabel.DefaultSettings()
    choices.verbose = False
    choices.max_threads, choices.time_limit = settings.threads, settings.time_limit
    for tolerance in ("tol_feas", "tol_gap_abs", "tol_gap_rel"):
        setattr(choices, tolerance, settings.tol)
    data = (sp.csc_matrix(sp.triu(problem.Q)), problem.c.copy(), form.M, form.b, cones, choices)
    found, seconds = timed(lambda: clarabel.DefaultSolver(*data).solve())
    point = form.point(found.x, found.z)
    return Claim(_status(str(found.status)), seconds, found.iterations, point)


def run_ecos(problem: pipm.Problem, settings: Settings) -> Claim:
    import ecos

    form = ConicForm(problem)
    equations, rest = slice(form.zeros), slice(form.zeros, None)
    data = [problem.c.copy(), form.M[rest], form.b[rest], {"l": form.signs, "q": form.cones}]
    data += [form.M[equations], form.b[equations]] if form.zeros else []
    choices = dict.fromkeys(("abstol", "reltol", "feastol"), settings.tol)
    found, seconds = timed(lambda: ecos.solve(*data, verbose=False, max_iters=200, **choices))
    flag = found["info"]["exitFlag"]
    claims = dict(enumerate(("optimal", "infeasible", "unbounded")))
    status = claims.get(flag - 10 if flag >= 10 else flag, f"exit {flag}")  # 10 more is "close to"
    point = form.point(found["x"], np.r_[found["y"], found["z"]])
    return Claim(status, seconds, found["info"]["iter"], point)


def _status(theirs: str) -> str:
    """A peer's status in our words. An "almost" counts as the claim itself."""
    word = theirs.lower().replace("_", "").removeprefix("piqp").removeprefix("almost")
    ours = {"solved": "optimal", "primalinfeasible": "infeasible", "dualinfeasible": "unbounded"}
    ours |= {"timelimit": "time_limit", "maxtime": "time_limit"}
    return ours.get(word, word)
