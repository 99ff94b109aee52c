"""All algebra of the pairs (s, z): the interface `Cone`, the orthant and second-order cones.

Imports `ipm`, `sparse` and `runtime`.
"""
