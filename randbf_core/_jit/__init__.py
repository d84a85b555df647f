"""How this package compiles functions with Numba, and caches the machine code."""
