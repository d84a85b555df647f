"""The oracle for edges that change: a dictionary of the latest rows, and a fresh solve."""

import json
import math

import pyarrow as pa

import oracle
from support import tuples

SCHEMA = pa.schema(
    {
        **dict.fromkeys(("graph_id", "src", "dst", "weight", "ts"), pa.int64()),
        "op": pa.string(),
    }
)
OPTIONS = {"latest_by": "ts", "deleted": "op = d", "source": 0}
FLAGS = ["--latest-by=ts", "--deleted=op = d", "--source=0"]


def row(graph, src, dst, weight, ts, op=None):
    return dict(zip(SCHEMA.names, (graph, src, dst, weight, ts, op), strict=True))


def as_table(rows):
    return pa.Table.from_pylist(rows, SCHEMA)


def as_message(rows):
    return "\n".join(map(json.dumps, rows)).encode()


def random_rows(rng, now, count, graphs=4, vertices=3, bad=0.0):
    """Updates, deletions, late rows and ties, and with the chance `bad` a row with no weight."""
    rows = []
    for _ in range(count):
        ends = rng.randrange(vertices), rng.randrange(vertices)
        is_deletion = rng.random() < 0.3
        weight = None if is_deletion or rng.random() < bad else rng.randint(-3, 8)
        ts = now - rng.choice([0, 0, 0, 1, 1, 2, 6])
        rows.append(row(rng.randrange(graphs), *ends, weight, ts, "d" if is_deletion else "u"))
    return rows


class Model:
    """`events` has (graph, old status, new status) for each change, in the order of the updates."""

    def __init__(self, lifetime=math.inf, undirected=False):
        self.rows, self.events, self.statuses = [], [], {}
        self._lifetime, self._undirected = lifetime, undirected

    def update(self, rows):
        self.rows += rows
        before, self.statuses = self.statuses, self._statuses()
        for graph in sorted(before.keys() | self.statuses.keys()):
            old, new = before.get(graph), self.statuses.get(graph)
            if old != new and {old, new} != {None, "ok"}:
                self.events.append((graph, old, new))

    def graphs(self):
        """The edges of each graph, and the graphs that have a bad row which still counts."""
        latest, newest, bad = {}, {}, []
        for graph, src, dst, weight, ts, op in (one.values() for one in self.rows):
            edge = (graph, *(sorted((src, dst)) if self._undirected else (src, dst)))
            if weight is None and op != "d":
                bad.append((edge, ts))
                continue
            latest[edge] = max(latest.get(edge, ()), (ts, op == "d", weight or 0))
            newest[graph] = max(newest.get(graph, ts), ts)

        def is_fresh(edge, ts):
            return newest.get(edge[0], ts) - ts <= self._lifetime

        edges = {}
        for (graph, src, dst), (ts, is_deleted, weight) in latest.items():
            if not is_deleted and is_fresh((graph,), ts):
                ways = [(src, dst, weight), *[(dst, src, weight)] * self._undirected]
                edges.setdefault(graph, []).extend(ways)
        counting = (e for e, ts in bad if is_fresh(e, ts) and (ts, False) >= latest.get(e, ())[:2])
        return edges, {edge[0] for edge in counting}

    def distances(self):
        """As rows of graph_id, vertex, distance and status."""
        edges, rows = self.graphs()[0], []
        for graph in (
            g for g, status in self.statuses.items() if status in ("ok", "negative_cycle")
        ):
            for vertex, found in oracle.solve(edges[graph], 0).items():
                is_reached = isinstance(found, int)
                rows.append((graph, vertex, *((found, "reached") if is_reached else (None, found))))
        return sorted(rows, key=lambda one: one[:2])

    def check(self, result):
        assert dict(tuples(result.graph_stats, "graph_id", "status")) == self.statuses
        found = tuples(result.distances, "graph_id", "vertex", "distance", "status")
        assert found == self.distances()

    def check_events(self, events):
        """`events` are dicts, from a table or from printed lines."""
        ordered = sorted(events, key=lambda one: (one["update"], one["graph_id"]))
        assert [(e["graph_id"], e["old_status"], e["new_status"]) for e in ordered] == self.events
        for event in ordered:
            has_cycle = event["new_status"] == "negative_cycle"
            assert bool(event["cycle"]) == has_cycle == ((event["cycle_weight"] or 0) < 0)

    def check_target(self, target):
        assert dict(target.rows("graph_stats", ["graph_id", "status"])) == self.statuses
        rows = target.rows("distances", ["graph_id", "vertex", "distance", "status"])
        assert sorted(rows, key=lambda one: one[:2]) == self.distances()
        names = ["update", "graph_id", "old_status", "new_status", "cycle", "cycle_weight"]
        self.check_events(
            dict(zip(names, one, strict=True)) for one in target.rows("events", names)
        )

    def _statuses(self):
        edges, invalid = self.graphs()
        statuses = dict.fromkeys(invalid, "invalid")
        for graph in edges.keys() - invalid:
            if not any(0 in edge[:2] for edge in edges[graph]):
                statuses[graph] = "source_missing"
            else:
                has_cycle = oracle.UNBOUNDED in oracle.solve(edges[graph], 0).values()
                statuses[graph] = "negative_cycle" if has_cycle else "ok"
        return statuses
