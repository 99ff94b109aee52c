"""The command line: its arguments, its steps and its plot. May import all but `distributed`."""

from pipm.cli.program import main

__all__ = ["main"]
