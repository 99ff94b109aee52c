"""The parsers of MPS and LP files. Imports no other kernel."""
