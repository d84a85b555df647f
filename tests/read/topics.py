"""Messages for the tests of Kafka."""

import json

import numpy as np
import pyarrow as pa

from randbf._read.kafka import topic
from support import COLUMNS

URL = "kafka://127.0.0.1:1/edges"  # Nothing connects to it.


class ListTopic:
    """One partition, which is read to its end at once."""

    url, id, is_at_end, is_down, unread = URL, "id", True, False, 0

    def __init__(self, messages):
        """Each message is a value, or a key and a value. They are a second apart."""
        self.messages, self.warnings = messages, []

    def start(self, offsets, force=False, is_log=False):
        self.offsets = dict(offsets or {0: 0})

    def read(self, most, seconds):
        numbers = np.arange(self.offsets[0], len(self.messages))
        new = [
            one if type(one) is tuple else (None, one) for one in self.messages[self.offsets[0] :]
        ]
        self.offsets[0] = len(self.messages)
        values = pa.array([value for _, value in new], pa.large_binary())
        keys = pa.array([key for key, _ in new], pa.binary())
        return topic.Messages(values, np.zeros(len(new), np.int32), numbers, 1000 * numbers, keys)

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
