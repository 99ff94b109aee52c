from pipm.kernels.parsers.draft import Draft

class LpStatements(Draft):
    spaced: bool
    has_header: bool
    laid_out: bool
    glued: bool
    has_formula: bool
    repeats: int
    constant_line: int
