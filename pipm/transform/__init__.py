"""From a model to what the loop solves, and back: presolve, scaling and the standard form.

May import `model` and what lies below it.
"""
