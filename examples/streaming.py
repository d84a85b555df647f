"""Solve an endless feed of made-up edges, window by window, until interrupted.

python examples/streaming.py OUTPUT --runner=PrismRunner --environment_type=LOOPBACK
"""

import sys

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.periodicsequence import PeriodicImpulse

import randbf


def edges_at(time: float) -> pa.Table:
    """One edge of a ring of four vertices. A window's ticks together give the whole ring."""
    step = int(time) % 4
    return pa.table({"graph_id": ["ring"], "src": [step], "dst": [(step + 1) % 4], "weight": [2]})


if __name__ == "__main__":
    output, *flags = sys.argv[1:]
    options = PipelineOptions(flags, streaming=True, save_main_session=True)
    with beam.Pipeline(options=options) as pipeline:
        (
            pipeline
            | PeriodicImpulse(fire_interval=1)
            | beam.Map(edges_at)
            | beam.WindowInto(beam.window.FixedWindows(4))
            | randbf.ShortestPaths(buckets=2)
            | randbf.WriteResults(output)
            | beam.Map(print, flush=True)
        )
