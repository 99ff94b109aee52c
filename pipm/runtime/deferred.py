"""SciPy's sparse matrices, which take longer to import than most solves, and which few need."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any


class _Deferred:
    """Imports the module when one of its names is first used."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(self, name, value := getattr(import_module(self._module), name))
        return value


if TYPE_CHECKING:
    import scipy.sparse as sp
else:
    sp = _Deferred("scipy.sparse")


def is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and sp.issparse(value)
