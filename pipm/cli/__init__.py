"""The command line: its arguments, its steps and its plot. May import all but `distributed`."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """The `pipm` command. Its imports come after the `try`, so that an early Ctrl-C is caught."""
    try:
        from pipm.cli import program

        return program.main(argv)
    except KeyboardInterrupt:
        sys.stderr.write("pipm: interrupted\n")
        return 5  # STOPPED_SHORT, whose module may be the one that was being imported
