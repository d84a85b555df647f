"""From the bytes of a text file to columns: what delimited text and DIMACS have in common."""
