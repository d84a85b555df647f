"""`randbf verify`: check a result against its inputs, and say what is and is not proven."""

import argparse
from collections.abc import Iterator
from itertools import groupby

from randbf._options.errors import UserError, counted, printable
from randbf._results.manifest import is_finished
from randbf._results.stored import Stored
from randbf._results.summary import result_warnings
from randbf._verify.folder import Verdict, verify


def main(arguments: argparse.Namespace) -> int:
    stored = Stored(arguments.output)
    try:
        verdict = verify(stored, arguments.scratch_dir)
    except (UserError, OSError):
        if stored.is_replaced() or not is_finished(stored.output):
            raise stored.replaced() from None
        raise
    print("\n".join(map(printable, _lines(stored, verdict))))
    return 0


def _lines(stored: Stored, verdict: Verdict) -> Iterator[str]:
    manifest = stored.manifest
    statuses = manifest["statuses"]
    solved = statuses["ok"] + statuses["negative_cycle"]
    # `verify` reads the input as the job did, so it shares any guess that the job warned about.
    is_guessed = manifest["warnings"] or manifest.get("bucket_warnings")
    condition = ", if the input was read as you meant it" if is_guessed else ""
    warnings = [
        *manifest["warnings"],
        *(w.message.for_command() for w in result_warnings(manifest)),
    ]
    yield (
        f"{stored.output}: no fault in {counted(manifest['totals']['graphs'], 'graph')}; "
        f"{counted(solved, 'answer')} {'checked' if verdict.unproven else 'proven'} "
        f"against {counted(manifest['rows']['read'], 'row')}{condition}"
    )
    for warning in warnings:
        yield f"The run warned: {warning}"
    for claim in verdict.unproven:
        yield f"Not proven: {claim.for_command()}."
    if unsolved := sum(statuses.values()) - solved:
        yield f"Nothing to prove for {counted(unsolved, 'query')} without distances."
    for path in verdict.changed_inputs[:1]:
        others = len(verdict.changed_inputs) - 1
        files = f"{path} and {counted(others, 'other file')} have" if others else f"{path} has"
        yield f"{files} been rewritten since the run, and the result still holds."

    columns = (name.split(".") for name in verdict.unchecked_columns)
    places = [
        f"{', '.join(column for _, column in own)} in {table}"
        for table, own in groupby(columns, key=lambda name: name[0])
    ]
    if verdict.unchecked_in_manifest:
        places.append(f"{', '.join(verdict.unchecked_in_manifest)} in the manifest")
    yield f"Not checked, as they only describe the run: {'; '.join(places)}."
