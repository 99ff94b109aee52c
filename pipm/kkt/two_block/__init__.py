"""Krylov solves with one preconditioner for Q + diag(h), and one for the normal matrix.

They need only products with A and Q. May import the rest of `kkt`, and `operators`.
"""
