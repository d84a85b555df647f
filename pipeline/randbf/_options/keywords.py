"""The options as keyword arguments, for editors and type checkers.

Written by `make reference` from the declarations beside this file. Edit those instead.
"""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal, TypedDict


class ReadKeywords(TypedDict, total=False):
    graph_column: str | None
    src_column: str | None
    dst_column: str | None
    weight_column: str | None
    back_weight_column: str | None
    ask_column: str | None
    max_lag_column: str | None
    edge_id_column: str | None
    graph_columns: str | Sequence[str] | None
    graph_per_file: bool
    single_graph: bool
    unweighted: bool
    where: str | Sequence[str] | None
    ignore_column: str | Sequence[str] | None
    latest_by: str | Sequence[str] | None
    deleted: str | None
    expire_after: str | None
    weight_type: Literal["integer", "decimal", "float"] | None
    undirected: bool
    undirected_where: str | None
    weight_transform: Literal["none", "negate", "neg-log"]
    fee: float | None
    on_bad_row: Literal["skip-graph", "drop-row", "fail"]
    query: str | None
    format: Literal["parquet", "csv", "jsonl", "dimacs", "delta", "iceberg"] | None
    table_version: int | None
    delimiter: str | None
    encoding: str | None
    decimal_mark: Literal[".", ","] | None
    header: bool | None
    comment: str | None
    skip_rows: int | None
    null: str | Sequence[str] | None
    escape: str | None


class QueryKeywords(ReadKeywords, total=False):
    source: Any
    sources: Any
    sources_query: str | None
    all_sources: bool
    virtual_source: bool
    nearest: bool
    reverse: bool
    max_hops: int | None
    max_distance: float | None
    only_targets: bool
    target: Any
    pairs: Any
    pairs_query: str | None
    slack: bool
    best_cycle: bool
    top_cycles: int | None
    max_cycle_edges: int | None
    through: Any
    trace: bool
    tables: str | Sequence[str] | None


class SolveKeywords(QueryKeywords, total=False):
    algorithm: Literal["randomized-yen", "yen", "adaptive", "bellman-ford", "auto"] | None
    cycle_check: Literal["eager", "paper", "monte-carlo"]
    confidence: float
    seed: int
    tolerance: float | None
    max_edges: int
    max_relaxations: int


class RunKeywords(SolveKeywords, total=False):
    workers: int | None
    scratch_dir: str | PathLike[str] | None
    overwrite: bool
    force: bool
    incremental: bool
    load: str | PathLike[str] | None
    prefix: str | None
    removed_graphs: Literal["delete", "keep"] | None
    metrics_file: str | PathLike[str] | None
