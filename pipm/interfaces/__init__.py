"""pipm behind the calls of other libraries. Each library is imported only when it is used.

May import `conflict`, `solver` and what lies below them.
"""

from importlib import import_module
from types import ModuleType

_ON_DEMAND = ("cvxpy", "linopy", "linprog", "pulp", "pyomo", "qp", "qpsolvers")


def __getattr__(name: str) -> ModuleType:
    if name in _ON_DEMAND:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
