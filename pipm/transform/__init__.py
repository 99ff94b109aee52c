"""From a model to what the loop solves, and back: compaction, presolve, scaling, standard form.

May import `model` and what lies below it.
"""
