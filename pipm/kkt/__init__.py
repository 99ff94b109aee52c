"""The methods, which solve the Newton system behind the protocol `KKTSolver`.

May import `linalg` and what lies below it. They factor and multiply only through a `Backend`.
"""
