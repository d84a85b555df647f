"""Searches for the best cycles of a graph, by mean or by total weight, in exact arithmetic."""
