"""The numbers that steer `solve_lcp`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LcpTuning:
    """Its step rule is that of `pipm.ipm.tuning`."""

    # how far below zero rounding may take an eigenvalue of the equilibrated M + M'
    monotone_slack: float = 1e-10
    ruiz_passes: int = 10  # each halves the exponent by which a row's largest entry misses 1
    # makes the Newton matrix of a singular M invertible, and holds an unbounded x back
    first_rho: float = 1e-6
    rho_decay: float = 0.3  # in each iteration, so that rho cannot stop convergence
    least_rho: float = 1e-12  # keeps the matrix invertible
    least_shift: float = 1e-1  # the starting point's distance from the boundary, with q scaled to 1
    correctors: int = 2  # an LU factorization costs many solves
    progress: float = 0.9  # the residual or mu must fall by this factor
    patience: int = 15  # within this many iterations
    # of the size of a row's terms counts in its error, so that rounding does not
    term_fraction: float = 1e-5
    # the same for the terms of q'x, which cancel altogether where M is skew
    gap_term_fraction: float = 1e-3


LCP = LcpTuning()
