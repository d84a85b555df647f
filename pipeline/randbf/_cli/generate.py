"""randbf generate"""

import argparse

from randbf._arrow import storage
from randbf._arrow.generate import generate
from randbf._errors import counted, printable


def main(arguments: argparse.Namespace) -> int:
    output, graphs = storage.absolute(arguments.output), arguments.graphs
    rows = generate(
        arguments.family, output, graphs, arguments.vertices, arguments.edges, arguments.seed
    )
    print(f"Wrote {counted(graphs, 'graph')} with {counted(rows, 'edge')} to {printable(output)}")
    return 0
