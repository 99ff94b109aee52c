"""The numbers that steer `solve_lcp`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LcpTuning:
    """Its start, step rule and patience are those of `pipm.ipm.tuning`."""

    # how far below zero rounding may take an eigenvalue of the equilibrated M + M'
    monotone_slack: float = 1e-10
    ruiz_passes: int = 10  # each halves the exponent by which a row's largest entry misses 1
    rho: float = 1e-12  # makes the Newton matrix of a singular M invertible
    correctors: int = 2  # an LU factorization costs many solves
    # of the size of a row's terms counts in its error, so that rounding does not
    term_fraction: float = 1e-5
    # the same for the terms of q'x, which cancel altogether where M is skew
    gap_term_fraction: float = 1e-3


LCP = LcpTuning()
