from pipm.kernels.runtime.arena import Arena

class Merits(Arena):
    def __init__(self, size: int) -> None: ...
