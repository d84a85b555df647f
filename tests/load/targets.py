"""Read back what a load wrote, through each target's own library and none of the loader's code."""

import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote
from uuid import UUID

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder

from postgres import sql
from randbf._load.result import loaded_tables


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def read_delta(opened):
    batches = QueryBuilder().register("t", opened).execute("SELECT * FROM t")
    return pa.RecordBatchReader.from_stream(batches).read_all()


class Sql:
    def __init__(self, kind, url):
        self.kind, self.url = kind, url

    def execute(self, *statements):
        if self.kind != "sqlite":
            return sql(self.url, *statements)
        with closing(sqlite3.connect(self.url)) as connection, connection:
            return [connection.execute(statement).fetchall() for statement in statements][-1]

    def tables(self):
        query = (
            "SELECT table_name FROM information_schema.tables WHERE table_schema = current_schema()"
        )
        if self.kind == "sqlite":
            query = "SELECT name FROM sqlite_master WHERE type = 'table'"
        return {name for (name,) in self.execute(query)}

    def rows(self, table, columns=None):
        listed = ", ".join(map(quoted, columns)) if columns else "*"
        return self.execute(f"SELECT {listed} FROM {quoted(table)}")

    def create(self, table, **types):
        names = {pa.int64(): "BIGINT", pa.int32(): "INTEGER", pa.string(): "TEXT"}
        columns = ", ".join(f"{quoted(name)} {names[kind]}" for name, kind in types.items())
        self.execute(f"CREATE TABLE {quoted(table)} ({columns})")


class _Lake:
    def rows(self, table, columns=None):
        data = self.read(table)
        data = data.select(columns or data.column_names)
        return list(zip(*(column.to_pylist() for column in data.columns), strict=True))


class Delta(_Lake):
    kind = "delta"

    def __init__(self, folder):
        self.folder, self.url = folder, f"delta:{folder}"

    def tables(self):
        return {log.parent.parent.name for log in Path(self.folder).glob("*/_delta_log/*0.json")}

    def read(self, table):
        return read_delta(DeltaTable(self._uri(table)))

    def file_count(self, table):
        return len(DeltaTable(self._uri(table)).file_uris())

    def create(self, table, **types):
        DeltaTable.create(self._uri(table), pa.schema(types))

    def _uri(self, table):
        return "file://" + quote(f"{self.folder}/{table}")


class Iceberg(_Lake):
    kind = "iceberg"

    def __init__(self, catalog, namespace="results"):
        self.catalog, self.namespace = catalog, namespace
        self.url = f"iceberg://{catalog.name}/{namespace}"

    def tables(self):
        if not self.catalog.namespace_exists(self.namespace):
            return set()
        return {name for _, name in self.catalog.list_tables(self.namespace)}

    def read(self, table):
        return self.catalog.load_table((self.namespace, table)).scan().to_arrow()

    def file_count(self, table):
        return len(list(self.catalog.load_table((self.namespace, table)).scan().plan_files()))

    def create(self, table, **types):
        self.catalog.create_namespace_if_not_exists(self.namespace)
        self.catalog.create_table((self.namespace, table), pa.schema(types))


def typed(value, kind):
    """A value from a target as Python has it for the result's type. SQLite holds many as text."""
    if value is None:
        return None
    if pa.types.is_decimal(kind) or (pa.types.is_integer(kind) and isinstance(value, str)):
        return Decimal(value)
    if kind == pa.uuid():
        return UUID(bytes=value) if isinstance(value, bytes) else UUID(str(value))
    if isinstance(value, str) and pa.types.is_timestamp(kind):
        return pa.scalar(value).cast(kind).as_py()
    if isinstance(value, str) and pa.types.is_date(kind):
        return date.fromisoformat(value)
    return value.astimezone(UTC) if isinstance(value, datetime) and value.tzinfo else value


def assert_holds(target, name, *tables):
    """The target's table has exactly the rows of these Arrow tables."""
    schema = tables[0].schema
    found = Counter(
        tuple(typed(value, kind) for value, kind in zip(row, schema.types, strict=True))
        for row in target.rows(name, schema.names)
    )
    assert found == Counter(tuple(row.values()) for one in tables for row in one.to_pylist()), name


def assert_holds_results(target, *results, prefix=""):
    """Each table has exactly the rows of these results, which have the same tables."""
    for name in loaded_tables(results[0]._layout):
        assert_holds(target, prefix + name, *(result._table(name) for result in results))


def everything(target):
    return {name: Counter(target.rows(name)) for name in target.tables()}
