"""Batches of graphs as adjacency arrays: building, transposing and looking things up."""
