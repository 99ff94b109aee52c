"""The factor across the ranks: Schur complements, the linking system, and MUMPS.

May import `linalg` and `comm`.
"""
