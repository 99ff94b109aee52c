"""The supernodal L D L' factorization, its assembly and its solves.

Imports `ordering`, `dense`, `krylov`, `sparse` and `runtime`.
"""
