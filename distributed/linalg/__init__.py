"""Matrices across the ranks: their partition and shards, products, Krylov methods and basis.

May import `comm`.
"""
