"""Graphs, fill-reducing orderings, separators and partitions. Imports `sparse` and `runtime`."""
