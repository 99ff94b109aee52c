"""Threads, clocks, the allocator, and access to NumPy's vectors. Imports no other kernel."""
