"""The method `sparsified`, its choice of columns and its low-rank update. Imports as `kkt`."""
