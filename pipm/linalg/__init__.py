"""The protocol `Backend`, and its products, factors, Krylov methods and basis in one process.

May import `ranks` and what lies below it.
"""
