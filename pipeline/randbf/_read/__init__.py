"""Where rows come from: files, text, lake tables, databases, Kafka and data frames.

A job reads its input in four steps, of which the first three run before the pipeline starts:

1. `discover` turns the names that the user gave into a list of data files. A Delta or Iceberg
   table gives the Parquet files of one snapshot. A query, a pipe or a topic is copied to the
   `spool`, and gives the files there.
2. `survey` has each file's format describe it: which columns to read, their types, and the
   segments into which it can be cut. Text is converted to `parts` for that.
3. `plan` agrees on one type for each role across all files, and records the input for the manifest.
4. `tasks` packs segments into tasks, which workers read as blocks of edges.

`formats` says what a format must provide, and `files` holds the types that these steps exchange.
`frames` is for tables that are already in memory.
"""
