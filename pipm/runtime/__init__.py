"""Threads, memory, signals, deferred imports and the standard streams.

May import `errors`, `arrays` and the kernels.
"""
