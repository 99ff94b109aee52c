"""The factor of a sum of terms, whose pattern lasts for one matrix only."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.supernodes import Supernodes
from pipm.kernels.ldl.weighted import set_weights
from pipm.kernels.ordering.graph import symmetric_graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.linalg.blocks.batch import Terms
from pipm.linalg.blocks.parts import joined
from pipm.linalg.factor.ordering import greedy_cost, order_greedily
from pipm.linalg.factor.supernodal import Supernodal, factor_bytes, useful_threads
from pipm.linalg.factor.tuning import FLOPS


class TermFactor:
    """Of the quasi-definite  P = diag(diagonal) + R R' - C C' + X + X'.

    `memory` is not allocated before `factor`. `work` is in flops, with the ordering's.
    """

    def __init__(self, terms: Terms, diagonal: Vector, crew: Crew, deadline: Deadline) -> None:
        self._lower, self._cliques = terms.X, joined((terms.R, terms.C))
        self._weights = np.repeat([1.0, -1.0], [terms.R.columns, terms.C.columns])
        self._diagonal, self._crew, self._deadline = diagonal, crew, deadline
        graph = symmetric_graph(self._lower, self._cliques, math.inf, deadline)
        ordering = None if graph is None else order_greedily(graph, 0, deadline)
        if graph is None or ordering is None:
            raise MemoryLimitError("the linking system of method blocks has too many entries")
        self._graph, self.nnz = graph, ordering.tree.nnz
        self._supernodes = Supernodes(ordering.tree, min(crew.limit, useful_threads(self.nnz)))
        self.order = self._supernodes.order
        self.memory = factor_bytes(self._supernodes, terms.X.nnz + self._cliques.nnz)
        products = float(np.square(np.diff(self._cliques.indptr), dtype=float).sum()) / 2
        self.work = ordering.cost + FLOPS.assembled_product * products

    def factor(self) -> None:
        diagonal = self._diagonal[self.order]
        signs, assembly = np.sign(diagonal), Assembly(self._lower, self._cliques, self.order)
        set_weights(assembly, self._weights, diagonal)
        numeric = Supernodal(self._graph, self._supernodes, signs, self._crew, self._deadline)
        numeric.factor(assembly)
        self.substitution = numeric.substitution

    def solve(self, v: Vector) -> None:
        """v = P^-1 v"""
        permuted = v[self.order]
        self.substitution.solve(permuted, True, True)
        v[self.order] = permuted

    def probe(self, random: np.random.Generator, out: Vector) -> None:
        """A random vector with the covariance |P|^-1, if the links are all of one kind."""
        self._cliques.multiply(random.standard_normal(self._cliques.columns), out)
        out += np.sqrt(np.abs(self._diagonal)) * random.standard_normal(len(out))
        self.solve(out)
