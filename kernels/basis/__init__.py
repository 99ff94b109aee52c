"""The LU factors of a basis, its exchanges, its solves as maps, and its terms in a linking system.

Imports `krylov`, `sparse` and `runtime`.
"""
