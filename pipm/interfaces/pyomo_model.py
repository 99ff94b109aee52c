"""Turns a Pyomo model into a Problem."""

from typing import Any

import numpy as np
from pyomo.core.base.component import ActiveComponent
from pyomo.environ import Block, Constraint, Objective, Suffix, maximize
from pyomo.repn import generate_standard_repn

from pipm.errors import InputError
from pipm.inputs.quadratic_rows import symmetrized
from pipm.interfaces.terms import bounds, matrix
from pipm.problem import Problem

# Any other active component (SOS, disjunction, complementarity...) would change the model.
UNDERSTOOD = (Block, Constraint, Objective, Suffix)


class Translation:
    """`problem`, with the model's `variables` and `constraints` in its order."""

    def __init__(self, model: Any) -> None:
        _check_components(model)
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        entries, row_products, constants = self._rows()
        objective = _objective(model)
        costs, products, offset = self._objective_terms(objective)
        m, n = len(self.constraints), len(self.variables)
        half = matrix(products, (n, n))
        *places, values = np.array(row_products, dtype=np.float64).reshape(-1, 4).T
        rows, first, second = (place.astype(np.int32) for place in places)
        self.problem = Problem(
            matrix(costs, (1, n)).toarray().ravel(),
            A=matrix(entries, (m, n)),
            row_lower=bounds((row.lb for row in self.constraints), -np.inf) - constants,
            row_upper=bounds((row.ub for row in self.constraints), np.inf) - constants,
            lower=bounds((variable.lb for variable in self.variables), -np.inf),
            upper=bounds((variable.ub for variable in self.variables), np.inf),
            Q=half + half.T,
            offset=offset,
            maximize=objective is not None and objective.sense == maximize,
            row_names=[row.name for row in self.constraints],
            column_names=[variable.name for variable in self.variables],
            row_Q=symmetrized(n, rows, first, second, 2 * values),
        )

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


def _check_components(model: Any) -> None:
    if not model.is_constructed():
        raise InputError("the model is abstract; solve model.create_instance(data)")
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in UNDERSTOOD:
            raise InputError(f"{component.name} is a {component.ctype.__name__}, which pipm lacks")


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives; pipm takes one")
    return objectives[0] if objectives else None
