"""`randbf compare`: it is `run`, with the options that `_options/compare.py` makes for it."""

from randbf._cli.run import main

__all__ = ["main"]
