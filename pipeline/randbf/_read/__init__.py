"""Where rows come from: files, text, lake tables, databases and data frames.

A job reads its input in four steps, of which the first three run before the pipeline starts:

1. `discover` turns the names that the user gave into a list of data files. A Delta or Iceberg
   table gives the Parquet files of one snapshot.
2. `survey` asks each file's format to describe the file: which columns to read, their types, and
   the segments into which the file can be cut.
3. `plan` agrees on one type for each role across all files, and records the input for the manifest.
4. `read` packs segments into tasks. A worker reads each split of a task through its format.

`formats` says what a format must provide, and `files` holds the types that these steps exchange.
`frames` is for tables that are already in memory.
"""
