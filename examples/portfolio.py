"""The efficient frontier of a long-only portfolio under a factor model of risk.

With exposures f = F'w as variables, the risk w'(FF' + D)w is f'f + w'Dw: Q stays diagonal, and
the dense covariance matrix is never formed. A limit on the volatility is the cone
|(sqrt(D) w, f)| <= limit.
"""

import numpy as np
import scipy.sparse as sp

import pipm

ASSETS, FACTORS, SECTORS = 500, 12, 10
MOST_PER_ASSET, MOST_PER_SECTOR = 0.03, 0.15
RISK_AVERSIONS = (1, 3, 10, 30, 100)
MOST_VOLATILITY = 0.12


def market():
    """Made-up yearly returns, factor loadings and specific variances."""
    random = np.random.default_rng(7)
    loadings = random.normal(0, 0.04, (ASSETS, FACTORS))
    loadings[:, 0] = random.uniform(0.06, 0.24, ASSETS)  # the market as a whole
    returns = 0.02 + 0.35 * loadings[:, 0] + random.normal(0, 0.012, ASSETS)
    return returns, loadings, random.uniform(0.15, 0.4, ASSETS) ** 2


def build(returns, loadings, specific):
    """Minimizes risk / 2 - return. Rows: the budget, the exposures, the sectors."""
    membership = np.arange(ASSETS) % SECTORS == np.arange(SECTORS)[:, None]
    A = sp.block_array(
        [
            [np.ones((1, ASSETS)), None],
            [loadings.T, -sp.eye_array(FACTORS)],
            [membership.astype(float), None],
        ]
    )
    return pipm.Problem(
        np.r_[-returns, np.zeros(FACTORS)],
        Q=sp.diags_array(np.r_[specific, np.ones(FACTORS)]),
        A=A,
        row_lower=np.r_[1, np.zeros(FACTORS), np.full(SECTORS, -np.inf)],
        row_upper=np.r_[1, np.zeros(FACTORS), np.full(SECTORS, MOST_PER_SECTOR)],
        lower=np.r_[np.zeros(ASSETS), np.full(FACTORS, -np.inf)],
        upper=np.r_[np.full(ASSETS, MOST_PER_ASSET), np.full(FACTORS, np.inf)],
    )


def with_risk_limit(problem):
    """The greatest return: the risk leaves the objective for a cone."""
    roots = sp.diags_array(np.sqrt(problem.Q.diagonal()))
    G = sp.vstack([sp.csr_array((1, len(problem.c))), roots])
    h = np.r_[MOST_VOLATILITY, np.zeros(len(problem.c))]
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return pipm.Problem(problem.c, problem.A, *bounds, cones=pipm.Cones(G, h, [len(h)]))


def main():
    returns, loadings, specific = market()
    problem = build(returns, loadings, specific)
    solver = pipm.Solver(problem)  # each solve starts from the last optimum
    print("aversion  return  volatility  holdings  iterations")
    for aversion in RISK_AVERSIONS:
        solver.update(c=problem.c / aversion)
        result = solver.solve()
        if result.status != "optimal":
            raise SystemExit(result.message)
        weights = result.x[:ASSETS]
        volatility = np.sqrt(result.x @ (problem.Q @ result.x))
        print(
            f"{aversion:8}  {returns @ weights:6.2%}  {volatility:10.2%}  "
            f"{np.count_nonzero(weights > 1e-4):8}  {result.iterations:10}"
        )
    result = pipm.solve(with_risk_limit(problem))
    if result.status != "optimal":
        raise SystemExit(result.message)
    print(
        f"within a volatility of {MOST_VOLATILITY:.0%}, the best return is {-result.objective:.2%};"
        f" each further point of volatility adds {result.w[0]:.2f} points"
    )


if __name__ == "__main__":
    main()
