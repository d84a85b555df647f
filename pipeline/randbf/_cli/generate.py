"""`randbf generate`: write made-up graphs of one family, to try the other commands on."""

import argparse

from randbf import _storage as storage
from randbf._generate.write import generate
from randbf._options.errors import counted, printable


def main(arguments: argparse.Namespace) -> int:
    output, graphs = storage.absolute(arguments.output), arguments.graphs
    rows = generate(
        arguments.family, output, graphs, arguments.vertices, arguments.edges, arguments.seed
    )
    print(f"Wrote {counted(graphs, 'graph')} with {counted(rows, 'edge')} to {printable(output)}")
    return 0
