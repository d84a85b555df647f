"""Delta and Iceberg tables: which Parquet files, and which of their rows, a snapshot holds."""
