"""The LU factors of a basis, its exchanges, and products with it.

Imports `sparse` and `runtime`.
"""
