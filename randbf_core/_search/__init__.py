"""Searches for shortest paths. `batch.py` is the entry point, and each folder is one method."""
