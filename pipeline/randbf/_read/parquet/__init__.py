"""Parquet files, alone or as the data of a lake table."""
