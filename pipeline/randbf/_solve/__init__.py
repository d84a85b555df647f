"""From clean rows of edges to result tables.

A bucket is a set of whole graphs that one worker solves together. `bucket.BucketSolver` takes it
through these steps:

1. `assemble` joins the bucket's blocks into arrays, in which graphs and vertices are numbers.
2. `graphs` builds the adjacency arrays, and chunks numbers back into the user's ids.
3. `queries` lists where each search starts.
4. `search` runs the searches.
5. Each module of `analyses` makes one result table.

`results` holds the tables, and `warnings` says which questions got no answer.
"""
