"""`randbf load`: copy a finished result into a database or a lake, and say what was written."""

import argparse
import json
from dataclasses import asdict

from randbf._cli.status import status_line
from randbf._load.loader import Loader
from randbf._spec.errors import printable


def main(arguments: argparse.Namespace) -> int:
    loader = Loader(arguments.target, arguments.prefix, arguments.tables, arguments.replace)
    with status_line(arguments.quiet) as status:
        report = loader.load(arguments.output, status)
    if arguments.json:
        print(json.dumps(asdict(report)))
    elif not arguments.quiet:
        print(printable(report.sentence()))
        width = max(map(len, report.rows), default=0)
        for table, rows in report.rows.items():
            print(printable(f"  {table:<{width}}  {rows:>13,}"))
    return 0
