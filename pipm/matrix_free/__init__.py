"""Problems whose A or Q is an operator: their standard form, backend and preconditioners.

May import `transform`, `kkt`, `operators` and what lies below them.
"""
