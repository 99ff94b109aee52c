"""The method `basis`, its scaled system and its Krylov iterations. Imports as `kkt`."""
