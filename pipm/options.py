"""The options of a solve, and their validation."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from pipm.errors import InputError
from pipm.result import Iteration, Result
from pipm.runtime.atomic import FilePath

# Each method and its variants, of which the first is the default.
METHODS: dict[str, tuple[str, ...]] = {
    "auto": (),
    "direct": (),
    "sparsified": ("cg", "rows", "minres"),
    "basis": ("cg", "gmres"),
    "augmentation": ("factor", "cg", "unreduced"),
    "gram": (),
}
DISTRIBUTED_METHODS: dict[str, tuple[str, ...]] = {"petsc": ()}
CONIC_METHODS = ("auto", "direct", "sparsified")

Callback = Callable[[Iteration], bool | None]
WarmStart = Result | tuple[ArrayLike, *tuple[ArrayLike | None, ...]]  # x, y, z and perhaps w


@dataclass(frozen=True, slots=True)
class Options:
    """The keyword arguments of `pipm.solve`, where they are described."""

    method: str = "auto"
    tol: float = 1e-8
    time_limit: float | None = None
    max_iterations: int = 200
    threads: int | None = None
    presolve: bool = True
    verbose: bool = False
    variant: str | None = None
    memory_limit: float | None = None
    warm_start: WarmStart | None = None
    callback: Callback | None = None
    checkpoint: FilePath | None = None
    checkpoint_interval: float = 60.0
    resume: FilePath | None = None
    crossover: bool = False

    def __post_init__(self) -> None:
        methods = METHODS | DISTRIBUTED_METHODS
        if not isinstance(self.method, str) or self.method not in methods:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        variants = methods[self.method]
        if self.variant is not None and self.variant not in variants:
            offer = f"the variants {', '.join(variants)}" if variants else "no variants"
            raise InputError(f"method {self.method} has {offer}; got variant {self.variant!r}")
        _require("tol", self.tol, Real, lambda v: 0 < v < 1, "a number between 0 and 1")
        _require("max_iterations", self.max_iterations, Integral, lambda v: v >= 0, "0 or more")
        if self.time_limit is not None:
            _require("time_limit", self.time_limit, Real, lambda v: v >= 0, "0 or more seconds")
        if self.threads is not None:
            _require("threads", self.threads, Integral, lambda v: v >= 1, "1 or more")
        if self.memory_limit is not None:
            _require("memory_limit", self.memory_limit, Real, lambda v: v > 0, "a positive MB size")
        _require(
            "checkpoint_interval",
            self.checkpoint_interval,
            Real,
            lambda v: v >= 0,
            "0 or more seconds",
        )
        for name, path in (("checkpoint", self.checkpoint), ("resume", self.resume)):
            text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
            if path is not None and (not isinstance(text, str) or not text or "\0" in text):
                raise InputError(f"{name} must be the name of a file, not {path!r}")
        if not isinstance(self.crossover, bool | np.bool_):
            raise InputError(f"crossover must be True or False, not {self.crossover!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be callable, not {self.callback!r}")


def _require(
    name: str, value: float, kind: type, holds: Callable[[float], bool], wanted: str
) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not holds(value):
        whole = "an integer, " if kind is Integral else ""
        raise InputError(f"{name} must be {whole}{wanted}, not {value!r}")
