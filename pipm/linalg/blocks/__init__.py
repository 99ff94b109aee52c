"""The blocks of the saddle matrix, and the system that links them. Imports as `linalg`."""
