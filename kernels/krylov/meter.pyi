from collections.abc import Callable

class Meter:
    spent: float
    limit: float
    alternative: float
    overdrawn: Callable[[], None] | None
    def charge(self, cost: float) -> None: ...
    def foresee(self, cost: float) -> None: ...

class Toll:
    cost: float
    def __init__(self, meter: Meter) -> None: ...
    def __call__(self) -> None: ...
