"""`solve_lcp`, its data and its loop. May import `solver` and what lies below it."""

from pipm.lcp.solver import LcpResult, solve_lcp

__all__ = ["LcpResult", "solve_lcp"]
