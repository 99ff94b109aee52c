from collections.abc import Callable, Iterable

from pipm.arrays import Codes, Vector

class NameReader:
    @staticmethod
    def of_lines(text: str, unescape: Callable[[str], str] | None = None) -> NameReader: ...
    @staticmethod
    def of_strings(strings: Iterable[str]) -> NameReader: ...
    @staticmethod
    def of_numbers(letter: str) -> NameReader: ...

def json_numbers(vector: Vector) -> bytes: ...
def json_names(names: NameReader, count: int) -> bytes: ...
def csv_lines(
    kind: bytes,
    names: NameReader,
    vectors: list[Vector | None],
    codes: Codes | None,
    words: dict[int, bytes],
) -> bytes: ...
