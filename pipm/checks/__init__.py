"""Checks of an answer on the user's own problem: optimality, certificates and `verify`.

May import `problem` and what lies below it, but nothing of the loop.
"""
