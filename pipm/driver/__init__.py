"""A solve from its checks to its result: attempts, retries, crossover and the log.

May import `vertex`, `checks`, `inputs`, `transform`, `ipm` and what lies below them.
"""
