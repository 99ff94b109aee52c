"""The numbers that steer the Krylov methods and the upkeep of a basis."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class KrylovTuning:
    """In one process and across ranks."""

    # CG's residual swings, but by this factor only once rounding has taken over
    divergence: float = 1e7
    plain_iterations: int = 10  # a solve this short converges steadily, and smoothing only slows it
    peak: float = 3.0  # the largest entry of a residual over its root mean square, typically
    gmres_restart: int = 40  # bounds GMRES at 80 vectors; the systems here converge sooner or never
    restart_progress: float = 0.5  # a cycle of it that leaves more of the residual has met rounding
    # the extreme Ritz values settle long before, and their cost grows with the square
    most_coefficients: int = 300


@dataclass(frozen=True, slots=True)
class UpkeepTuning:
    """The first choice of a basis, and its exchanges."""

    # the selection's first turn, in steps for each entry of [A I]; networks take a tenth
    first_budget: int = 200
    budget_growth: int = 4  # from turn to turn, so that abandoned work is a fraction of the whole
    # an exchange must multiply the volume by this; smaller gains save fewer Krylov iterations
    # than they cost
    volume_gain: float = 2.0
    # a pass ends once fruitless solves have cost this many products with W W'
    patience: float = 2.0
    # another pass follows only one that has exchanged this much of the basis
    fruitful_fraction: float = 1e-3
    step_cost: float = 12.0  # of the LU kernels' scattered steps, in the unit of `pipm.kkt.costs`
    selection_pieces: int = 16  # of a turn; the meter sees each
    sure_fraction: float = 0.25  # of the forecast from the last piece, since the pace swings
    metered_candidates: int = 256  # and each run of so many candidates for an exchange
    probes: int = 8  # random products that estimate the diagonal of W W' well enough
    most_passes: int = 10  # the next iteration's passes go on from there


KRYLOV = KrylovTuning()
UPKEEP = UpkeepTuning()
