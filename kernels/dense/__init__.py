"""The dense parts of a sparse matrix: finding them, and multiplying with them.

Imports `sparse` and `runtime`.
"""
