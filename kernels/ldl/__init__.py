"""The supernodal L D L' factorization, its assembly and its solves.

Imports `ordering`, `sparse` and `runtime`.
"""
