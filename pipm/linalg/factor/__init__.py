"""The sparse L D L' factor: its formulation, its ordering and its threads. Imports as `linalg`."""
