"""`randbf load`: copy a finished result into a database or a lake, and say what was written."""

import argparse
import json
from dataclasses import asdict

from randbf._cli.status import status_line
from randbf._cli.terminal import warn
from randbf._load.loader import Loader
from randbf._options.errors import printable
from randbf._results.gate import Consent


def main(arguments: argparse.Namespace) -> int:
    consent = Consent(bool(arguments.force), arguments.removed_graphs, arguments.replace)
    loader = Loader(arguments.target, arguments.prefix, arguments.tables, consent)
    with status_line(arguments.quiet) as status:
        report = loader.load(arguments.output, status)
    for warning in report.warnings():
        warn(warning.for_command())
    if arguments.json:
        print(json.dumps(asdict(report)))
    elif not arguments.quiet:
        print(printable(report.sentence()))
        width = max(map(len, report.rows), default=0)
        for table, rows in report.rows.items():
            print(printable(f"  {table:<{width}}  {rows:>13,}"))
    return 0
