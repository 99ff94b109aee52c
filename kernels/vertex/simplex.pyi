from pipm.kernels.runtime.arena import Arena

class Simplex(Arena):
    unmended: float
    def run(self, steps: int) -> bool: ...
    @property
    def violated(self) -> int: ...
