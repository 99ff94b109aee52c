"""The point, its conditions, and what else the loop calls. Imports `sparse` and `runtime`."""
