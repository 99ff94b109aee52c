"""The method `sparsified` and its choice of columns. Imports as `kkt`."""
