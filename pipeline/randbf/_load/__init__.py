"""Copy a finished result into a database or a lake, with the target's own transactions.

`loader` runs a load, and `plan` decides which rows it moves. `history` keeps the target's record
of earlier loads. `database`, `delta` and `iceberg` each implement `destination.Destination`.
"""
