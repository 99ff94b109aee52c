from pipm.kernels.parsers.lp_statements import LpStatements

class LpParser(LpStatements):
    column_count: int
    odd_count: int
    def first_odd_name(self) -> str: ...
    def finish(self) -> None: ...
