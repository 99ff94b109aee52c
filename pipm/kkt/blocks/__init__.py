"""The method `blocks`. Imports `direct`, for its regularization and as its exact limit."""
