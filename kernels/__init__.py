"""Compiled kernels: arrays in, arrays out, no policy. Internal; they trust their input.

They import nothing else of pipm. Each folder says which of the others it imports.
"""
