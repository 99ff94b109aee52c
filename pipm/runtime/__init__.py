"""Threads, memory, signals, timers and the standard streams.

May import `errors`, `arrays` and the kernels.
"""
