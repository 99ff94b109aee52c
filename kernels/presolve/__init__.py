"""Presolve and postsolve, with one file for each rule. Imports `sparse` and `runtime`."""
