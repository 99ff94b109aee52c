"""The Krylov methods, their goals, and the condition estimate. Imports as `linalg`."""
