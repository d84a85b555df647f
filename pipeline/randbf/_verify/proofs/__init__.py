"""Proofs that a result does not store, and that `verify` therefore works out for itself.

They use other methods and other arithmetic than the solver does, so that one mistake cannot be
made in both. Only this folder has compiled code, and the checks import it only when they need it.
"""
