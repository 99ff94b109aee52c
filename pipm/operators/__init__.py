"""Matrices that are known only by their products: their checks, their algebra, and estimates.

May import only `errors`, `arrays` and the kernels.
"""
