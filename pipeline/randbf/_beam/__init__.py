"""Beam transforms around the Arrow functions, and the jobs made of them."""
