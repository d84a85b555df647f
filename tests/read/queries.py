"""Spool a query or a pipe, and read the spool as a job does, but with no runner."""

import tempfile

import pytest

import randbf
from postgres import sql
from randbf._options import Options
from randbf._options.errors import for_command
from randbf._read.querying import spool_queries
from randbf._read.spool import Spool
from randbf._read.streams import listed_inputs
from read.reading import read_input
from support import ROWS

ALL = "SELECT * FROM edges"


def edges_database(path):
    """Make a DuckDB or SQLite file whose table `edges` holds ROWS."""
    create = "CREATE TABLE edges (graph_id INT, src INT, dst INT, weight INT, unused BLOB)"
    values = ", ".join(map(str, ROWS))
    sql(path, create, f"INSERT INTO edges (graph_id, src, dst, weight) VALUES {values}")
    return path


def read_query(database, query, **options):
    options |= {"query": query}
    with tempfile.TemporaryDirectory() as output:
        spooled, _ = spool_queries(listed_inputs(database), Options.of(**options), Spool(output))
        return read_input(spooled, **options)


def query_refusal(database, query, **options):
    with pytest.raises(randbf.InputError) as caught:
        read_query(database, query, **options)
    return for_command(caught.value)


def edges_sql(*rows, names="src, dst, weight"):
    """A query for rows that are given as SQL, such as "0, 1, 2.5"."""
    return f"WITH e({names}) AS (VALUES ({'), ('.join(rows)})) SELECT * FROM e"
