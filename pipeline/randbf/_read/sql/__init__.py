"""Edges from a SQL query.

`query` streams the rows, `values` gives them the types that files have, and `sqlite` deals with
columns that have no fixed type. Connections are opened by `_storage.databases`.
"""
