"""From messages to a result, with a list in memory in place of the broker."""

import json
import random
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pytest

import randbf
from randbf._read.kafka import spool, topic
from randbf._read.text import json_parser
from read.topics import URL, ListTopic, arrow_stream, as_json, sent
from support import ROWS, answers, manifest, read, table, tuples


@pytest.fixture
def follow(cli, out, monkeypatch):
    """Add some messages to the topic, and bring the result up to date."""
    messages = []
    monkeypatch.setattr(topic, "Topic", lambda *_: ListTopic(messages))

    def call(more, *words):
        messages.extend(
            one if isinstance(one, bytes | None) else json.dumps(one).encode() for one in more
        )
        status, _, error = cli("watch", URL, "-o", out, "--once", *words)
        assert status == 0, error
        return randbf.open_results(out)

    return call


def edge(graph=1, src=0, dst=1, weight=1, **more):
    return {"graph_id": graph, "src": src, "dst": dst, "weight": weight, **more}


NO_EDGES = {
    b"": "the message is empty",
    b" \n": "the message is empty",
    b"\xff\xfe{}": "the message is not valid JSON",
    b'{"graph_id": 1, "src": 0,}': "the message is not valid JSON",
    b'{"graph_id": 1}{"graph_id": 1}': "the message is not valid JSON",
    b'{"graph_id": 1, "src": "\xff"}': "the message is not valid JSON",
    b"[" * 100_000: "the message is not valid JSON",
    b"[1, 2]": "the message is not a JSON object",
    b'{"hello": "world"}': "graph_id is missing",
    b'{"graph_id": "a", "src": 0, "dst": 1, "weight": 1}': "graph_id is text, but",
    b'{"graph_id": 1, "src": 0.5, "dst": 1, "weight": 1}': "src is not a whole number",
    b'{"graph_id": 1, "src": 1e999999999, "dst": 1, "weight": 1}': "src is not a whole number",
    b'{"graph_id": 1, "src": true, "dst": 1, "weight": 1}': "src is true or false",
    b'{"graph_id": 1, "src": [0], "dst": 1, "weight": 1}': "src is a list",
    b'{"graph_id": 1, "src": 0, "dst": 1, "weight": "heavy"}': "weight is not a number",
    b'{"graph_id": 1, "src": 0, "dst": 1, "weight": NaN}': "weight is null",
    b'{"graph_id": 1, "src": 0, "dst": 1}': "weight is null",
    b"\xff\xff\xff\xff broken": "the message is not a usable Arrow stream",
    arrow_stream(table(ROWS))[:-30]: "the message is not a usable Arrow stream",
    arrow_stream(pa.table({"a": [1]})): "the message: ",
    arrow_stream(table([(date.min, 0, 1, 1)])): "graph_id is a date32[day], not a number",
}


@pytest.mark.parametrize("chunk_lines", [1, 1000])
def test_a_message_that_is_no_edge_is_rejected_and_changes_nothing(
    follow, cli, out, monkeypatch, chunk_lines
):
    monkeypatch.setattr(json_parser, "CHUNK_LINES", chunk_lines)
    drop = ["--on-bad-row", "drop-row"]
    follow([b"junk"], *drop)
    follow([as_json(*ROWS)], *drop)
    result = follow(NO_EDGES, *drop)
    assert answers(out) == answers(randbf.solve_table(table(ROWS)))
    assert result.distances.schema == randbf.solve_table(table(ROWS)).distances.schema
    rejected = tuples(result.rejected_rows, "row", "file", "reason")
    assert [row[:2] for row in rejected] == [
        (n, f"{URL}/0") for n in [0, *range(2, 2 + len(NO_EDGES))]
    ]
    for (*_, reason), expected in zip(rejected[1:], NO_EDGES.values(), strict=True):
        assert reason.startswith(expected)
    assert cli("verify", out).status == 0


def test_a_bad_edge_spoils_its_own_graph_only(follow):
    result = follow([edge(1), edge(2), edge(2, weight="heavy"), b"junk"])
    assert tuples(result.graph_stats, "graph_id", "status") == [(1, "ok"), (2, "invalid")]


def test_junk_does_not_spoil_a_single_graph(follow):
    messages = [b"junk", {"src": 0, "dst": 1, "weight": 1}, {}, b"junk"]
    result = follow(messages, "--single-graph")
    assert tuples(result.graph_stats, "graph_id", "status") == [(0, "ok")]
    assert tuples(result.rejected_rows, "row") == [(0,), (2,), (3,)]


def test_json_may_be_laid_out_in_any_way(follow, out):
    pretty = json.dumps(edge(2), indent=2).encode()
    lines = b"\xef\xbb\xbf" + as_json((3, 0, 1, 1)) + b"\r\n\r\n  " + as_json((4, 0, 1, 1)) + b"\n"
    follow([edge(1, extra={"a": [1]}), pretty, lines, b"junk\n" + as_json((5, 0, 1, 1))])
    assert tuples(read(out, "graph_stats"), "graph_id", "edges") == [(n, 1) for n in range(1, 6)]
    assert tuples(read(out, "rejected_rows"), "row") == [(3,)]


def test_types_widen_as_messages_need(follow):
    follow([edge(1, weight=2)])
    result = follow([edge(2, dst=2**64 - 1, weight=0.5), edge("3", weight="7")])
    assert tuples(result.predecessors, "graph_id", "vertex", "weight") == [
        *((1, 1, 2.0), (2, 2**64 - 1, 0.5), (3, 1, 7.0))
    ]


@pytest.mark.parametrize("in_one_batch", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_a_whole_weight_beside_floats_is_not_rounded(follow, in_one_batch, order):
    first, second = [edge(1, weight=0.5), edge(2, weight=2**53 + 1)][::order]
    follow([edge(3)])
    result = follow([first, second]) if in_one_batch else [follow([first]), follow([second])][1]
    statuses = [(1, "ok"), (2, "overflow"), (3, "ok")]
    assert tuples(result.graph_stats, "graph_id", "status") == statuses


def test_decimal_weights_stay_exact(follow):
    lines = b'{"graph_id": "2026-01-01", "src": %d, "dst": %d, "weight": %s}'
    follow([lines % (0, 1, b"1.10")], "--weight-type", "decimal")
    follow([lines % (1, 2, b"2.2")], "--weight-type", "decimal")
    result = follow([lines % (2, 3, b"1e-5")], "--weight-type", "decimal")
    sums = [("2026-01-01", Decimal(text)) for text in ("0", "1.1", "3.3", "3.30001")]
    assert tuples(result.distances, "graph_id", "distance") == sums


def test_arrow_messages_keep_their_types_and_json_adopts_them(follow):
    day = date(2026, 1, 1)
    first = table([(day, "a", "b", Decimal("0.10"))], ("graph", "from", "to", "cost"))
    later = {"graph": "2026-01-01", "from": "b", "to": 7, "cost": 0.2}
    other_names = table([(day, "7", "d", 1)])
    result = follow([arrow_stream(first), later, arrow_stream(other_names)], "--source", "a")
    assert tuples(result.distances, "graph_id", "vertex", "distance") == [
        (day, vertex, Decimal(text))
        for vertex, text in (("7", "0.3"), ("a", "0"), ("b", "0.1"), ("d", "1.3"))
    ]


def test_the_reading_options_apply(follow, cli, out):
    def message(line, day, cost, **more):
        return {"line": line, "day": day, "src": 0, "dst": 1, "props": {"cost": cost}, **more}

    words = [
        "--graph-columns",
        "line,day",
        "--weight-column",
        "props.cost",
        "--where",
        "kind = 'bus'",
    ]
    words += ["--back-weight-column", "back", "--source", 1]
    follow([message("z", 1, 1), b"junk"], *words)
    follow([message("a", 1, 2, kind="bus"), message("b", 1, 3, kind="tram")], *words)
    result = follow(
        [message("c", 2, 4, kind="bus", back=9), message("d", 2, None, kind="bus")], *words
    )
    assert tuples(result.predecessors, "line", "day", "weight") == [("c", 2, 9)]
    assert tuples(result.rejected_rows, "row", "line") == [(1, None), (5, "d")]
    assert manifest(out)["rows"]["left_out"] == 2 and cli("verify", out).status == 0


def test_small_spool_files_are_merged_and_each_message_still_counts_once(
    follow, cli, out, monkeypatch
):
    monkeypatch.setattr(spool, "MERGED_FILES", 2)
    rng, rows, junk = random.Random(0), [], 0
    for number in range(8):
        more = sent(len(rows), rng.randrange(1, 150))
        rows, junk = rows + more, junk + number % 2
        if number == 5:  # As if killed before the replaced files were deleted.
            monkeypatch.setattr(spool.Spool, "remove_replaced", lambda _: None)
        follow([*map(as_json, more), *[b"junk"] * (number % 2)])
    assert answers(out) == answers(randbf.solve_table(table(rows)))
    assert manifest(out)["rows"]["read"] == len(rows) + junk
    assert len(manifest(out)["inputs"]) <= 7 and cli("verify", out).status == 0


def test_a_batch_that_was_cut_short_is_read_again(follow, cli, out, monkeypatch):
    def failing(self, kind, *rest):
        if kind == spool.EDGES:
            raise OSError("the disk is full")
        return write(self, kind, *rest)

    follow([edge(1)])
    write = spool.Spool._write
    with monkeypatch.context() as patch, pytest.raises(AssertionError, match="the disk is full"):
        patch.setattr(spool.Spool, "_write", failing)
        follow([b"junk", edge(2)])
    follow([])
    assert manifest(out)["rows"] == {"read": 3, "used": 2, "rejected": 1, "unsolved": 0}


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["kafka://me:hunter2@host/edges"], "write this as kafka://HOST:PORT/TOPIC"),
        (["kafka://host:9092"], "write this as kafka://HOST:PORT/TOPIC"),
        ([URL, "--kafka", "sasl.password", "hunter2"], "must be KEY=VALUE"),
        ([URL, "--kafka", "sasl.password:hunter2=="], "must be KEY=VALUE"),
        (
            [URL, "--kafka", "sasl.pasword=hunter2"],
            'No such configuration property: "sasl.pasword"',
        ),
        ([URL, "--kafka", "isolation.level=read_uncommitted"], "cannot change isolation.level"),
        ([URL, "--on-bad-row", "fail"], "would stop a topic for good"),
        ([URL, "--delimiter", ";"], "--delimiter is for files"),
        ([".", "--kafka", "sasl.password=hunter2"], "--kafka needs an input such as kafka://"),
    ],
)
def test_wrong_arguments_are_refused_before_any_connection(cli, out, words, reason):
    status, _, error = cli("watch", *words, "-o", out)
    assert status == 2 and reason in error and "hunter2" not in error
