"""Messages for the tests of Kafka."""

import json

import pyarrow as pa

from support import COLUMNS


def as_json(*rows):
    """One message, with a line for each edge."""
    return "\n".join(json.dumps(dict(zip(COLUMNS, row, strict=True))) for row in rows).encode()


def arrow_stream(data):
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, data.schema) as writer:
        writer.write_table(data)
    return stream.getvalue().to_pybytes()


def sent(first, count):
    """Edges that are all different, of graphs that each span a few hundred messages."""
    return [(n // 200, n % 200 // 3, n % 200 + 1, n % 7 - 2) for n in range(first, first + count)]
