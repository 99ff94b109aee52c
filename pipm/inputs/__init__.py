"""Checks of what users pass in: arrays, names, warm starts, and the convexity of Q.

May import `linalg`, `options`, `result` and what lies below them.
"""
