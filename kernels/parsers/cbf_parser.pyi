from pipm.arrays import Indices
from pipm.kernels.parsers.draft import Draft

DOMAINS: tuple[bytes, ...]

class CbfParser(Draft):
    variables: int
    constraints: int
    def finish(self) -> None: ...
    def take_domains(self) -> tuple[Indices, Indices]: ...
