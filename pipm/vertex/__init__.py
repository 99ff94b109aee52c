"""Basic solutions of an LP: the crossover, its clean-up by simplex pivots, and ranging.

May import `checks`, `problem`, `transform` and what lies below them.
"""
