"""The factor of the blocks of a star that have equal patterns, several to a vector.

Imports `sparse` and `runtime`.
"""
