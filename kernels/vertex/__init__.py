"""Pivoting on a basis: the crash, the pushes of a crossover, both simplex methods, and ranging.

Imports `ldl` for its BLAS, `basis`, `sparse` and `runtime`.
"""
