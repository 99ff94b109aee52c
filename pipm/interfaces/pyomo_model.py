"""Turns a Pyomo model into a Problem."""

from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.sos import ISOS
from pyomo.environ import Block, Constraint, Objective, Suffix, maximize
from pyomo.repn import generate_standard_repn

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.inputs.quadratic_rows import symmetrized
from pipm.interfaces.terms import bounds, matrix, names
from pipm.problem import Problem, quadratic_rows
from pipm.version import __version__

DESCRIPTION = "The pipm interior point solver for LP, convex QP, QCQP and SOCP"
VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())
# Any other active component (SOS, disjunction, complementarity...) would change the model.
UNDERSTOOD = (Block, Constraint, Objective, Suffix)


class Translation:
    """`problem`, with the model's `variables` and `constraints` in its order.

    The model is one of `pyomo.environ` or of `pyomo.kernel`. If it has no free variable, the
    problem gets a column that is fixed at zero.
    """

    def __init__(self, model: Any) -> None:
        self.constraints, objectives = (_kernel_parts if is_kernel(model) else _parts)(model)
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives; pipm takes one")
        self.objective = objectives[0] if objectives else None
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        entries, row_products, constants = self._rows()
        costs, products, offset = self._objective_terms(self.objective)
        m, n = len(self.constraints), len(self.variables) or 1
        half = matrix(products, (n, n))
        *places, values = np.array(row_products, dtype=np.float64).reshape(-1, 4).T
        rows, first, second = (place.astype(np.int32) for place in places)
        self.problem = Problem(
            matrix(costs, (1, n)).toarray().ravel(),
            A=matrix(entries, (m, n)),
            row_lower=bounds((row.lb for row in self.constraints), -np.inf) - constants,
            row_upper=bounds((row.ub for row in self.constraints), np.inf) - constants,
            lower=bounds([variable.lb for variable in self.variables] or [0], -np.inf),
            upper=bounds([variable.ub for variable in self.variables] or [0], np.inf),
            Q=half + half.T,
            offset=offset,
            maximize=self.objective is not None and self.objective.sense == maximize,
            row_names=names(self.constraints),
            column_names=names(self.variables),
            row_Q=symmetrized(n, rows, first, second, 2 * values),
        )
        self.is_linear = not (products or row_products)

    def by_variable(self, values: Vector) -> Any:
        return ComponentMap(zip(self.variables, values.tolist(), strict=False))

    def slacks(self, x: Vector) -> Vector:
        """A row's bound minus its body. Of two bounds, the one that is farther away counts."""
        problem = self.problem
        bodies = problem.A @ x + quadratic_rows(problem).forms(x, len(self.constraints))
        sides = np.array([problem.row_lower - bodies, problem.row_upper - bodies])
        below, above = np.where(np.isfinite(sides), sides, 0.0)
        return np.where(abs(above) > abs(below), above, below)

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            if not variable.is_continuous():
                raise InputError(
                    f"{variable.name} is an integer variable, which pipm does not have; "
                    "TransformationFactory('core.relax_integer_vars') relaxes it"
                )
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def _linear_entries(self, row: int, terms: Any) -> list[tuple[int, int, float]]:
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        return [(row, self._column(variable), value) for variable, value in pairs]

    def _products(self, terms: Any) -> list[tuple[int, int, float]]:
        pairs = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        return [(self._column(u), self._column(v), value) for (u, v), value in pairs]

    def _rows(self) -> tuple[list[tuple[int, int, float]], list[Any], np.ndarray]:
        """The entries of A, those of the products, and the constant in each constraint's body."""
        entries, products, constants = [], [], []
        for i, constraint in enumerate(self.constraints):
            terms = generate_standard_repn(constraint.body, quadratic=True)
            if terms.nonlinear_expr is not None:
                raise InputError(
                    f"the constraint {constraint.name} is neither linear nor quadratic"
                )
            entries += self._linear_entries(i, terms)
            products += [(i, *product) for product in self._products(terms)]
            constants.append(terms.constant)
        return entries, products, np.array(constants, dtype=np.float64)

    def _objective_terms(self, objective: Any) -> tuple[list[Any], list[Any], float]:
        """The linear entries, the entries of the products, and the constant."""
        if objective is None:
            return [], [], 0.0
        terms = generate_standard_repn(objective.expr, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise InputError(f"the objective {objective.name} is neither linear nor quadratic")
        products = self._products(terms)
        return self._linear_entries(0, terms), products, terms.constant


def is_kernel(model: Any) -> bool:
    return isinstance(model, IBlock)


def _parts(model: Any) -> tuple[list[Any], list[Any]]:
    """The active constraints and objectives."""
    if not hasattr(model, "component_data_objects"):
        raise InputError(f"expected a Pyomo model, not {type(model).__name__}")
    if not model.is_constructed():
        raise InputError("the model is abstract; solve model.create_instance(data)")
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in UNDERSTOOD:
            raise InputError(f"{component.name} is a {component.ctype.__name__}, which pipm lacks")
    constraints = model.component_data_objects(Constraint, active=True)
    return list(constraints), list(model.component_data_objects(Objective, active=True))


def _kernel_parts(model: Any) -> tuple[list[Any], list[Any]]:
    for ordered_set in model.components(ctype=ISOS):
        raise InputError(f"{ordered_set.name} is a special ordered set, which pipm lacks")
    return list(model.components(ctype=IConstraint)), list(model.components(ctype=IObjective))
