from collections.abc import Callable
from typing import Any, NoReturn

from pipm.arrays import Indices
from pipm.kernels.krylov.maps import Map

DATA: int
ALARM: int

def waited() -> float: ...
def wait_in(call: Callable[..., Any], *arguments: Any) -> None: ...

class Requests:
    _comm: Any
    _dense_comm: Any
    _on_alarm: Callable[[], NoReturn]
    _any_source: int
    _test_all: Callable[[list], bool]
    _sends: list
    _receives: list
    _latest: dict
    _dense_swaps: int
    _dense_swap: tuple[Any, Any]
    def swap(self, plan: Any) -> None: ...
    def send_message(self, message: Any, rank: int) -> Any: ...
    def receive_message(self, message: Any, rank: int) -> None: ...
    def flush(self) -> None: ...
    def wait(self, requests: list) -> None: ...

class Transfer(Map):
    def __init__(
        self,
        requests: Requests,
        plan: Any,
        shape: tuple[int, int],
        sources: Indices | None,
        targets: Indices | None,
        kept: int = 0,
    ) -> None: ...

class Total(Map):
    def __init__(self, world: Any, count: int) -> None: ...
