"""Messages for the tests of Kafka."""

import json

import numpy as np
import pyarrow as pa

from randbf._read.kafka import topic
from support import COLUMNS

URL = "kafka://127.0.0.1:1/edges"  # Nothing connects to it.


class ListTopic:
    """One partition, which is read to its end at once."""

    url, id, is_at_end = URL, "id", True

    def __init__(self, messages):
        self._messages, self.warnings = messages, []

    def start(self, offsets, force=False):
        self.offsets = dict(offsets or {0: 0})

    def read(self, most, seconds):
        numbers = np.arange(self.offsets[0], len(self._messages))
        values = pa.array(self._messages[self.offsets[0] :], pa.large_binary())
        self.offsets[0] = len(self._messages)
        return topic.Messages(values, np.zeros(len(numbers), np.int32), numbers)

    def close(self):
        pass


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
