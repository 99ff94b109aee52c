"""Calls of one function that several threads take in turn."""

from collections import deque
from collections.abc import Callable, Sequence
from threading import Lock
from typing import Generic, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


class Batch(Generic[Item, Value]):
    def __init__(self, function: Callable[[Item], Value], items: Sequence[Item]) -> None:
        self._function, self._waiting = function, deque(enumerate(items))
        self._values: dict[int, Value] = {}
        self._errors: list[BaseException] = []
        self._helpers: list[Lock] = []  # each holds its lock while it works

    def work(self, leading: bool) -> None:
        """Never raises. The leader then waits for the others, asleep and open to signals."""
        try:
            if leading:
                self._take_items()
                for busy in self._helpers:
                    busy.acquire()
            else:
                with (busy := Lock()):
                    self._helpers.append(busy)
                    self._take_items()
        except BaseException as error:
            self._errors.append(error)

    def results(self) -> list[Value]:
        """In the order of the items. Raises the first error."""
        if self._errors:
            raise self._errors[0]
        return [self._values[number] for number in range(len(self._values))]

    def _take_items(self) -> None:
        while not self._errors:
            try:
                number, item = self._waiting.popleft()
            except IndexError:
                return
            self._values[number] = self._function(item)
