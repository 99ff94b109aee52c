"""The LU factors of a basis, its exchanges, and its solves as maps.

Imports `krylov`, `sparse` and `runtime`.
"""
