"""The algorithm `auto`: sweeps first, and Dijkstra's search under potentials if those stall."""
