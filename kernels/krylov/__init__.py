"""Compiled linear maps, and the Krylov methods on them. Imports `sparse` and `runtime`."""
