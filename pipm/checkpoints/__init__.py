"""Saving a solve and resuming it. May import `ipm` and `transform`; the driver imports it."""
