"""A solve from its checks to its result: attempts, retries, auxiliary problems and the log.

May import `checks`, `inputs`, `transform`, `ipm` and what lies below them.
"""
