"""The supernodal L D L' factorization, its assembly and its solves.

Imports `ordering`, `dense`, `interleaved`, `krylov`, `sparse` and `runtime`.
"""
