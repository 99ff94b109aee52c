"""Passes for the check of an answer, which share nothing with the loop. Imports `runtime`."""
