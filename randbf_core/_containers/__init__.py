"""Data structures for compiled code: vertex sets, a heap, and wide integers."""
