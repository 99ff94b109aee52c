"""Pivoting on a basis: the crash, the pushes of a crossover, both simplex methods, and ranging.
`implied_bounds` reaches the rows of a conflict whose multipliers are too small for a basis to show.

Imports `ldl` for its BLAS, `basis`, `sparse` and `runtime`.
"""
