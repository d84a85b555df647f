"""randbf verify"""

import argparse

from randbf._results.stored import Stored
from randbf._spec.errors import counted, printable
from randbf._verify.folder import unproven, verify


def main(arguments: argparse.Namespace) -> int:
    stored = Stored(arguments.output)
    verify(stored, arguments.scratch_dir)
    manifest, doubts = stored.manifest, unproven(stored)
    statuses = manifest["statuses"]
    graphs, solved = manifest["totals"]["graphs"], statuses["ok"] + statuses["negative_cycle"]
    print(
        f"{printable(stored.output)}: no fault in {counted(graphs, 'graph')}; "
        f"{counted(solved, 'answer')} {'checked' if doubts else 'proven'} "
        f"against {counted(manifest['rows']['read'], 'row')}"
    )
    for doubt in doubts:
        print(f"Not proven: {doubt}.")
    if rest := sum(statuses.values()) - solved:
        print(f"Nothing to prove for {counted(rest, 'query')} without distances.")
    return 0
