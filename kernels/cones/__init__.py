"""All algebra of the pairs (s, z): the interface `Cone`, and the orthant.

Imports `ipm` and `runtime`.
"""
