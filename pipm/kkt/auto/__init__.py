"""The method `auto`, its candidates and its choice among them. Imports as `kkt`."""
