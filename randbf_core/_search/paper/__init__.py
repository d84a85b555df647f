"""Algorithms 2 to 5 of Bannister and Eppstein. Their statistics never change between releases."""
