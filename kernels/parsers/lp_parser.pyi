from pipm.kernels.parsers.lp_statements import LpStatements

class LpParser(LpStatements):
    def finish(self) -> None: ...
