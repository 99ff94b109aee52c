"""CG, MINRES and GMRES, smoothing, and the condition estimate. Imports as `linalg`."""
