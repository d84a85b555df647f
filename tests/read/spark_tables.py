"""Write Delta and Iceberg tables with Spark, and export what Spark itself reads from each.

This script runs under the Python that has pyspark: `python spark_tables.py JARS FOLDER`.
The test imports it only for `READINGS`, which needs no Spark.
"""

import sys
from pathlib import Path
from typing import NamedTuple

# For each column that is widened: its old type, its new type, a value for the old file, a value
# for the new file, and a bound for a filter. Only the new type can hold the new value.
NUMBERS = {
    "int_long": ("int", "bigint", "7", "5000000000", "7.5"),
    "float_double": ("float", "double", "0.1", "-1.500001", "0.1"),
    "decimal_wider": ("decimal(5,2)", "decimal(25,2)", "3", "12345678901234567890123", "1000"),
}
DELTA_NUMBERS = NUMBERS | {
    "byte_short": ("tinyint", "smallint", "7", "300", "200"),
    "short_int": ("smallint", "int", "-7", "70000", "40000"),
    "byte_long": ("tinyint", "bigint", "7", "5000000000", "7"),
    "int_double": ("int", "double", "16777217", "2.5", "2.5"),
    "short_double": ("smallint", "double", "3", "4", "3.5"),
    "int_decimal": ("int", "decimal(12,2)", "3", "2.25", "2.25"),
    "long_decimal": ("bigint", "decimal(22,2)", "9007199254740993", "4", "4.5"),
    "decimal_finer": ("decimal(5,2)", "decimal(9,4)", "1.25", "1.2501", "1.25005"),
}
DATES = {
    "date_timestamp": (
        *("date", "timestamp_ntz"),
        *("'2030-01-02'", "'2030-01-02 12:00:00'", "'2030-01-02 06:00:00'"),
    )
}
WIDENED = {"delta": DELTA_NUMBERS | DATES, "iceberg": NUMBERS}


class Reading(NamedTuple):
    """One way to read a table: the columns that have the four roles, and a filter."""

    table: str
    graph: str = "g"
    src: str = "src"
    dst: str = "dst"
    weight: str = "w"
    where: str | None = None

    @property
    def format(self):
        return self.table.partition("_")[0]


def _readings():
    for format, columns in WIDENED.items():
        for table in (f"{format}_widened", f"{format}_old_files", f"{format}_partitions"):
            for column, (*_, bound) in columns.items():
                yield Reading(table, graph=column)
                yield Reading(table, where=f"{column} > {bound}")
                yield Reading(table, where=f"{column} <= {bound}")
                if "partitions" not in table:
                    yield Reading(table, src=column, dst=f"props.{column}")
                    if column not in DATES:
                        yield Reading(table, weight=column)
                        yield Reading(table, weight=f"props.{column}")
    for table in (
        *("delta_source", "delta_clone", "delta_variant"),
        *("delta_checkpoint_v2", "delta_checkpoint_classic"),
        *("delta_mode_none", "delta_mode_name", "delta_mode_id"),
        *("iceberg_deletes_2", "iceberg_deletes_3", "iceberg_variant"),
    ):
        yield Reading(table)
    for table in ("delta_zoned", "delta_times", "iceberg_times"):
        yield Reading(table, graph="at")
        yield Reading(table, where="at >= '2030-01-01 12:30:00Z'")


READINGS = list(_readings())
WIDENING = (
    "tblproperties ('delta.enableTypeWidening' = 'true', "
    "'delta.feature.timestampNtz' = 'supported')"
)
EDGE = "g int, src int, dst int, w int"
ROWS = "select 1, id, id + 1, id * 10"


def location(folder, table):
    return Path(folder, "db", table)


def _name(folder, table):
    return f"lake.db.{table}" if "iceberg" in table else f"delta.`{location(folder, table)}`"


def _widened(folder, format, kind):
    """An old file, then every widening, then a new file unless the kind is old_files."""
    table, columns = _name(folder, f"{format}_{kind}"), WIDENED[format]
    declared = ", ".join(f"{column} {old}" for column, (old, *_) in columns.items())
    parts = f"partitioned by ({', '.join(columns)})" if kind == "partitions" else ""
    widening = WIDENING if format == "delta" else ""
    yield (
        f"create table {table} ({EDGE}, {declared}, props struct<{declared}>) "
        f"using {format} {parts} {widening}"
    )

    def insert(age):
        values = ", ".join(f"cast({one[2 + age]} as {one[age]})" for one in columns.values())
        return f"insert into {table} select 1, {age}, {age + 1}, 5, {values}, struct({values})"

    yield insert(0)
    changes = [
        f"{prefix}{column} type {new}"
        for column, (_, new, *_) in columns.items()
        for prefix in ("", "props.")
    ]
    yield f"alter table {table} alter column {', '.join(changes)}"
    if kind != "old_files":
        yield insert(1)


def _delta(folder):
    source, clone = _name(folder, "delta_source"), _name(folder, "delta_clone")
    vectors = "tblproperties ('delta.enableDeletionVectors' = 'true')"
    yield f"create table {source} ({EDGE}) using delta {vectors}"
    yield f"insert into {source} {ROWS} from range(0, 8, 1, 1)"
    yield f"delete from {source} where src = 0"
    yield f"create table {clone} shallow clone {source}"
    yield f"delete from {source} where src in (1, 2)"
    yield f"delete from {clone} where src in (2, 3)"

    # Deletion vectors, then a checkpoint with sidecars or in parts, then a widened partition.
    for policy in ("v2", "classic"):
        table = _name(folder, f"delta_checkpoint_{policy}")
        yield "set spark.databricks.delta.checkpoint.partSize = 2"
        yield (
            f"create table {table} ({EDGE}) using delta partitioned by (g) tblproperties ("
            "'delta.enableDeletionVectors' = 'true', 'delta.enableTypeWidening' = 'true', "
            f"'delta.checkpointInterval' = '2', 'delta.checkpointPolicy' = '{policy}')"
        )
        yield f"insert into {table} select id % 2, id, id + 1, 1 from range(0, 8, 1, 1)"
        yield f"delete from {table} where src in (0, 3)"
        yield f"alter table {table} alter column g type decimal(12,2)"

    for mode in ("None", "Name", "ID"):
        table = _name(folder, f"delta_mode_{mode.lower()}")
        mapping = f"tblproperties ('delta.columnMapping.mode' = '{mode}')"
        yield f"create table {table} ({EDGE}) using delta partitioned by (g) {mapping}"
        yield f"insert into {table} {ROWS} from range(0, 3, 1, 1)"

    for name, has_zone in (("delta_zoneless", "false"), ("delta_zoned", "true")):
        yield f"set spark.databricks.delta.write.utcTimestampPartitionValues = {has_zone}"
        yield from _times(_name(folder, name), "delta", "partitioned by (at)")
    yield from _times(_name(folder, "delta_times"), "delta", "")


def _times(table, format, parts):
    yield f"create table {table} ({EDGE}, at timestamp) using {format} {parts}"
    yield (
        f"insert into {table} values (1, 0, 1, 1, timestamp '2030-01-01 12:00:00'), "
        "(1, 1, 2, 1, timestamp '2030-01-01 13:00:00.000001'), "
        "(1, 2, 3, 1, timestamp '9999-12-31 00:00:00')"
    )


def _iceberg(folder):
    """Deletes in partitions of NaN, of both zeros and of null, before and after a promotion."""
    for version in (2, 3):
        table = _name(folder, f"iceberg_deletes_{version}")
        yield (
            f"create table {table} ({EDGE}, p float) using iceberg partitioned by (p) "
            f"tblproperties ('format-version' = '{version}', 'write.delete.mode' = "
            "'merge-on-read', 'write.delete.granularity' = 'partition')"
        )
        values = "array(float('NaN'), float('-0.0'), float(0), null, float(0.1))[id % 5]"
        for start in (0, 20):
            yield f"insert into {table} {ROWS}, {values} from range({start}, {start + 20}, 1, 1)"
        yield f"delete from {table} where src % 20 < 5"
        yield f"alter table {table} alter column p type double"
        yield f"delete from {table} where src % 20 >= 15"
    yield from _times(_name(folder, "iceberg_times"), "iceberg", "partitioned by (at)")


def _variant(folder, format):
    table = _name(folder, f"{format}_variant")
    version = "tblproperties ('format-version' = '3')" if format == "iceberg" else ""
    columns = f"{EDGE}, extra variant, more struct<v variant>, many array<variant>"
    yield f"create table {table} ({columns}) using {format} {version}"
    value = "parse_json('[1]')"
    yield f"insert into {table} {ROWS}, {value}, struct({value}), array({value}) from range(3)"


def _session(jars, folder):
    from pyspark.sql import SparkSession

    wanted = ("delta-", "iceberg-", "unitycatalog-")
    paths = [str(jar) for jar in Path(jars).resolve().iterdir() if jar.name.startswith(wanted)]
    settings = {
        "spark.master": "local[1]",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraClassPath": ":".join(paths),
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.sql.iceberg.vectorization.enabled": "false",  # It fails on variant columns.
        "spark.ui.enabled": "false",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.warehouse.dir": f"{folder}/warehouse",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.lake.type": "hadoop",
        "spark.sql.catalog.lake.warehouse": f"file://{folder}",
    }
    return SparkSession.builder.config(map=settings).getOrCreate()


def main(jars, folder):
    spark = _session(jars, folder)
    statements = [*_delta(folder), *_iceberg(folder)]
    for format in WIDENED:
        statements += _variant(folder, format)
        for kind in ("widened", "old_files", "partitions"):
            statements += _widened(folder, format, kind)
    for statement in statements:
        spark.sql(statement)

    # One export for each table, with a column that says whether each filter keeps the row.
    spark.conf.set("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
    for table in dict.fromkeys(reading.table for reading in READINGS):
        own = [reading for reading in READINGS if reading.table == table]
        used = {text for reading in own for text in reading[1:] if text}
        columns = ", ".join(f"{text} as `{text}`" for text in sorted(used))
        rows = spark.sql(f"select {columns} from {_name(folder, table)}")
        rows.write.parquet(f"{folder}/exports/{table}")
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
