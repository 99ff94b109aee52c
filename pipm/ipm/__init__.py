"""The interior point loop: its starts, Newton system, predictor and corrector, and termination.

May import `kkt` and what lies below it. It sees only `Backend`, `KKTSolver` and `Cone`.
"""
