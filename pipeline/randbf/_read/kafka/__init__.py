"""Edges from a Kafka topic.

    topic       reads committed messages from known offsets
    decode      turns messages into rows, with `json_messages` for JSON
    columns     the topic's columns and their types, which its first edge decides
    tombstones  turns a message with no value into rows that delete
    spool       keeps the rows and the offsets together, in Parquet files

The job then reads the spool as it reads any files, through `reader`.
"""
