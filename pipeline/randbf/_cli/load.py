"""`randbf load`: copy a finished result into a database or a lake, and say what was written."""

import argparse
from dataclasses import asdict

from randbf._cli.terminal import Display, warn
from randbf._load.loader import Loader
from randbf._options.errors import printable
from randbf._results.gate import Consent


def main(arguments: argparse.Namespace) -> int:
    consent = Consent(bool(arguments.force), arguments.removed_graphs, arguments.replace)
    loader = Loader(arguments.target, arguments.prefix, arguments.tables, consent)
    with Display(arguments.quiet) as display:
        report = loader.load(arguments.output, display.report)
    for warning in report.warnings():
        warn(warning.for_command())
    arguments.outcome.update(asdict(report))
    if not (arguments.quiet or arguments.json):
        print(printable(report.sentence()))
        width = max(map(len, report.rows), default=0)
        for table, rows in report.rows.items():
            print(printable(f"  {table:<{width}}  {rows:>13,}"))
    return 0
