"""The ranks: reductions, halos, failing together, and what each may use.

Imports no other folder of `distributed`.
"""
