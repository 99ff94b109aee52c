"""The parsers of model files, and the text of solution files. Imports `runtime`."""
