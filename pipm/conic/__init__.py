"""A user's cones and quadratic rows, as rows and columns of a model whose cones hold columns.

May import `cones`, `inputs` and what lies below them.
"""
