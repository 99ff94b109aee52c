from pipm.kernels.runtime.arena import Arena

class SparseVector(Arena):
    def __init__(self, size: int) -> None: ...

class Triangle(Arena):
    def __init__(self, base: int, capacity: int) -> None: ...
