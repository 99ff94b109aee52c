"""Where unversioned pickles of a `Problem` look for `PackedNames`."""

from pipm.inputs.names import PackedNames

__all__ = ["PackedNames"]
