"""The benchmarks' inputs, all from the families of `randbf generate`."""

import hashlib
import math
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from randbf._generate.write import edge_count, edge_table

GROUP_ROWS = 1 << 20


def graph(family, n, m=None):
    """The src, dst and weight arrays of one graph."""
    m = edge_count(family, n, m)
    table = edge_table(family, n, m, 0, np.arange(m))
    return [table[name].to_numpy().copy() for name in ("src", "dst", "weight")]


def positive_graph(family, edges):
    """A grid or a road network of about so many edges. Each gets the mean of its two directions."""
    m = edge_count(family, edges // 4, None)
    table = edge_table(family, edges // 4, m, 0, np.arange(m))
    both_ways = table["weight"].to_numpy().reshape(-1, 2).sum(axis=1)
    return table.set_column(3, "weight", pa.array(np.repeat(both_ways // 2, 2)))


@dataclass(frozen=True)
class Workload:
    """Files of graphs, for a whole job."""

    graphs: int
    vertices: int
    edges: int
    shuffled: bool = False
    strings: bool = False
    decimals: bool = False
    long_ids: bool = False  # of 40 letters
    file_rows: int = 5_000_000
    family: str = "random"

    @property
    def rows(self) -> int:
        return self.graphs * self.edges

    def cut_to(self, rows: int) -> "Workload":
        """At most about this many rows: fewer graphs, or if that is not enough, smaller ones."""
        if self.rows <= rows:
            return self
        edges = min(self.edges, rows)
        vertices = self.vertices * edges // self.edges
        graphs = min(self.graphs, rows // edges)
        return replace(self, graphs=graphs, vertices=vertices, edges=edges)

    def folder(self, root: Path) -> Path:
        """Where its files are, having written them if need be."""
        marks = [
            self.family,
            self.shuffled * "shuffled",
            self.strings * "strings",
            self.decimals * "decimals",
            self.long_ids * "long-ids",
            f"{self.file_rows}",
        ]
        folder = root / "-".join(filter(None, [f"{self.graphs}x{self.edges}-{self.rows}", *marks]))
        if not (folder / "_SUCCESS").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            self._write(folder)
            (folder / "_SUCCESS").touch()
        return folder

    def _write(self, folder: Path) -> None:
        rows = self.graphs * self.edges
        # Stepping by a number coprime to `rows` visits each row once, far from the last.
        step = int(rows * 0.6180339887) if self.shuffled else 1
        while math.gcd(step, rows) > 1:
            step += 1
        rng = np.random.default_rng(0)
        for first in range(0, rows, self.file_rows):
            end, groups = min(first + self.file_rows, rows), []
            for start in range(first, end, GROUP_ROWS):
                numbers = np.arange(start, min(start + GROUP_ROWS, end)) * step % rows
                numbers = rng.permutation(numbers) if self.shuffled else numbers
                table = edge_table(self.family, self.vertices, self.edges, 0, numbers)
                table = _with_long_ids(table) if self.long_ids else table
                table = _with_decimals(table) if self.decimals else table
                groups.append(_with_strings(table) if self.strings else table)
            pq.write_table(pa.concat_tables(groups), folder / f"edges-{first:012}.parquet")


def _with_decimals(table: pa.Table) -> pa.Table:
    return table.set_column(3, "weight", table["weight"].cast("int32").cast(pa.decimal128(12, 2)))


def _with_strings(table: pa.Table) -> pa.Table:
    for index, prefix in enumerate(["graph-", "v", "v"]):
        text = pc.binary_join_element_wise(prefix, table[index].cast(pa.string()), "")
        table = table.set_column(index, table.column_names[index], text)
    return table


def _with_long_ids(table: pa.Table) -> pa.Table:
    """Hashes, as of wallets or commits. Neighbouring graphs share no vertex."""
    names = pa.array(hashlib.sha1(b"%d" % number).hexdigest() for number in range(100_000))
    graph = table["graph_id"].to_numpy()
    ends = {
        end: names.take((graph * 50 + table[end].to_numpy()) % len(names)) for end in ("src", "dst")
    }
    graphs = pc.utf8_lpad(table["graph_id"].cast(pa.string()), 40, "g")
    return pa.table({"graph_id": graphs, **ends, "weight": table["weight"]})


SMALL = Workload(80_000, 50, 250)
HUGE = Workload(1, 1_000_000, 5_000_000)
WORKLOADS = {
    "small": SMALL,
    "shuffled": replace(SMALL, shuffled=True),
    "strings": replace(SMALL, strings=True),
    "long-ids": replace(SMALL, long_ids=True),
    "3000-files": replace(SMALL, graphs=3_000, file_rows=250),
    "medium": Workload(800, 5_000, 25_000),
    "huge": HUGE,
    "tiny-files": replace(SMALL, graphs=10_000, file_rows=250),
    "100M": replace(SMALL, graphs=400_000),
    "200M": replace(SMALL, graphs=800_000),
    "200M-shuffled": replace(SMALL, graphs=800_000, shuffled=True),
    "20M-graph": Workload(1, 4_000_000, 20_000_000, file_rows=20_000_000),
}
# What the overview calls them.
TITLES = {
    "small": "20M edges in 80,000 graphs",
    "shuffled": "20M edges in 80,000 graphs, shuffled",
    "strings": "20M edges in 80,000 graphs, text ids",
    "medium": "20M edges in 800 graphs",
    "huge": "one graph of 5M edges",
    "20M-graph": "one graph of 20M edges",
    "tiny-files": "10,000 files of one small graph",
    "200M": "200M edges in 800,000 graphs",
}
