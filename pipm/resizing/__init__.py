"""Adds rows and columns to a `Solver`'s problem and its start, and removes them.

May import `problem`, `inputs` and what lies below them.
"""
