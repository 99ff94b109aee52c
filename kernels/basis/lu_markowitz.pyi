from pipm.kernels.runtime.arena import Arena

class Nucleus(Arena):
    def __init__(self, size: int, threshold: float, tiny: float) -> None: ...
