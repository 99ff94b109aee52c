from pipm.kernels.krylov.maps import Map

class RefinedBlock(Map):
    def __init__(
        self,
        inverse: Map,
        A: Map,
        summation: Map,
        gamma: float,
        tolerance: float,
        most_refinements: int,
    ) -> None: ...
