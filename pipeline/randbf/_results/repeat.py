"""Tell whether a finished result is what a job would make, and so stands if the job repeats."""

import json

from randbf import _storage as storage
from randbf._options import Options
from randbf._options.errors import Flag, InputError
from randbf._read.plan import Plan
from randbf._results.manifest import Manifest, is_finished, listed_files, read_manifest
from randbf._version import VERSION


def check_same_job(output: str, options: Options) -> Manifest | None:
    """Return the manifest of a finished result that these options would make, if there is one.

    Raises InputError if the folder holds another result.
    """
    if not is_finished(output) or (manifest := read_manifest(output)) is None:
        return None
    if manifest["randbf_version"] != VERSION:
        raise _in_the_way(output, f"randbf {manifest['randbf_version']} made it")
    changed = changed_options(manifest, options) + [Flag("incremental")] * ("update" in manifest)
    if changed:
        raise _in_the_way(output, "It was made with another ", changed[0])
    sizes = {one.location: one.size for one in storage.listing(output, recursive=True)}
    for file in listed_files(manifest):
        if sizes.get(f"{output}/{file['path']}") != file["bytes"]:
            raise _in_the_way(output, f"Its file {file['path']} is missing or damaged")
    return manifest


def check_same_input(output: str, manifest: Manifest, plan: Plan) -> None:
    """Raise InputError unless a result was made from the very files that a plan lists."""
    record = json.loads(json.dumps(plan.record()))
    if any(record.get(key) != manifest.get(key) for key in ("inputs", "sources", "snapshots")):
        raise _in_the_way(output, "It was made from another input, or the input has changed")


def changed_options(manifest: Manifest, options: Options) -> list[Flag]:
    """Return the options whose values differ from those that a result was made with."""
    then, now = dict(manifest["options"]), options.record()
    # Leaving --algorithm out is not the same as naming the default, which never hands over.
    if "update" in manifest:
        then["algorithm"], now["algorithm"] = (
            manifest["update"]["algorithm"],
            options.search.algorithm,
        )
    elif "named_algorithm" in manifest:
        then["algorithm"], now["algorithm"] = manifest["named_algorithm"], options.search.algorithm
    return [Flag(name) for name in then | now if then.get(name) != now.get(name)]


def _in_the_way(output: str, *cause: str | Flag) -> InputError:
    start = f"{output}: holds a finished result; pass "
    return InputError(start, Flag("overwrite", True), " to replace it. ", *cause)
