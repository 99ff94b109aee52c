"""The blocks of a large model, such as its scenarios, periods or commodities."""

from typing import Literal, NamedTuple

import numpy as np

from pipm.arrays import Indices


class Structure(NamedTuple):
    """Of a matrix that is laid out block by block, with the linking rows and columns last.

    The blocks of a star meet only in those. Each block of a chain also meets the next.
    """

    shape: Literal["star", "chain"]
    column_starts: Indices  # of each block, of the linking ones, and their end
    row_starts: Indices

    @property
    def block_count(self) -> int:
        return len(self.row_starts) - 2

    def linking(self) -> Indices:
        """As unknowns of the Newton system, where the columns come first."""
        rows = self.column_starts[-1] + np.arange(*self.row_starts[-2:], dtype=np.int32)
        return np.concatenate((np.arange(*self.column_starts[-2:], dtype=np.int32), rows))

    def blocks(self) -> Indices:
        """That of each such unknown; -1 for a linking one."""
        numbers = np.append(np.arange(self.block_count, dtype=np.int32), np.int32(-1))
        return np.concatenate([numbers.repeat(np.diff(starts)) for starts in self[1:]])

    def __str__(self) -> str:
        columns, rows = (np.diff(starts) for starts in (self.column_starts, self.row_starts))
        return (
            f"a {self.shape} of {self.block_count:,} blocks of about {rows[:-1].mean():,.0f} rows"
            f" and {columns[:-1].mean():,.0f} columns, linked by {rows[-1]:,} rows and"
            f" {columns[-1]:,} columns"
        )
