"""Cuts rolls into ordered widths with the least stock, by column generation.

A column is a pattern: how many pieces of each width one roll gives. There are far too many to list,
so each round prices the widths by the duals, and adds the pattern that is worth the most. Where
the duals are not unique an interior point gives central ones, which swing less than a vertex's.
"""

import numpy as np

import pipm

ROLL = 560
WIDTHS = np.array([138, 152, 156, 171, 182, 188, 193, 200, 205, 210, 214, 215, 220])
ORDERS = np.array([22, 25, 12, 14, 18, 18, 20, 10, 12, 14, 16, 18, 20])


def best_pattern(prices):
    """The knapsack problem, by dynamic programming over the length."""
    worth, patterns = np.zeros(ROLL + 1), np.zeros((ROLL + 1, len(WIDTHS)))
    for length in range(WIDTHS.min(), ROLL + 1):
        fitting = np.flatnonzero(length >= WIDTHS)
        offers = worth[length - WIDTHS[fitting]] + prices[fitting]
        last = fitting[offers.argmax()]
        worth[length], patterns[length] = offers.max(), patterns[length - WIDTHS[last]]
        patterns[length, last] += 1
    return patterns[ROLL]


def main():
    plain = np.diag(ROLL // WIDTHS)  # one width to a roll
    solver = pipm.Solver(pipm.Problem(np.ones(len(WIDTHS)), plain, row_lower=ORDERS))
    print("patterns    rolls  at least  iterations")
    while True:
        result = solver.solve()
        if result.status != "optimal":
            raise SystemExit(result.message)
        pattern = best_pattern(result.y)
        worth = pattern @ result.y
        rolls = result.objective
        print(f"{len(result.x):8}{rolls:9.3f}{rolls / worth:10.3f}{result.iterations:12}")
        if worth <= 1 + 1e-6:  # no pattern is worth more than the roll that it takes
            break
        solver.remove_columns(result.z > 0.2)  # these waste too much to be of use soon
        solver.add_columns(1, pattern)


if __name__ == "__main__":
    main()
