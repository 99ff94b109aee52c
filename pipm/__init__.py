"""A preconditioned interior point solver for sparse LP, convex QP and second-order cones.

This folder holds the public names and the data that all layers pass on. The layers are in
docs/maintainers/architecture.md, and tests/test_structure.py holds their imports to one direction.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pipm import _checkout  # noqa: F401 (first: it may redirect the imports below)

# isort: split
from pipm import interfaces
from pipm.checks.verify import verify
from pipm.cones import Cones
from pipm.conflict.conflict import Conflict
from pipm.conflict.search import find_conflict
from pipm.errors import InputError, InputWarning, MemoryLimitError
from pipm.interfaces.linprog import linprog
from pipm.interfaces.qp import solve_qp
from pipm.io.basis import write_basis
from pipm.io.reader import read
from pipm.io.solution import read_solution, write_solution
from pipm.io.writer import write
from pipm.lcp.solver import LcpResult, solve_lcp
from pipm.problem import Problem
from pipm.result import Iteration, Result, SimplexBasis, Status
from pipm.solver import Solver, solve
from pipm.version import __version__
from pipm.vertex.ranging import Sensitivity, sensitivity

__all__ = [
    "Cones",
    "Conflict",
    "InputError",
    "InputWarning",
    "Iteration",
    "LcpResult",
    "MemoryLimitError",
    "Problem",
    "Result",
    "Sensitivity",
    "SimplexBasis",
    "Solver",
    "Status",
    "__version__",
    "find_conflict",
    "interfaces",
    "linprog",
    "read",
    "read_solution",
    "sensitivity",
    "solve",
    "solve_lcp",
    "solve_qp",
    "verify",
    "write",
    "write_basis",
    "write_solution",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """`pipm.distributed` needs no import of its own, and costs nothing until it is used."""
        if name == "distributed":
            return import_module("pipm.distributed")
        raise AttributeError(f"module 'pipm' has no attribute {name!r}")
