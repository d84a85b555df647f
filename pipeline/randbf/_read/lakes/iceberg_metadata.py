"""Find and parse the current metadata file of an Iceberg table.

Only a catalog knows for certain which metadata file was committed last. Given just a folder, we
follow the rules of the catalog that named the files, and refuse wherever there is doubt:

- A Hadoop catalog writes `<uuid>.metadata.json`, and commits by renaming it to `v7.metadata.json`.
  It then writes 7 to `version-hint.text`, so the hint may lag behind.
- Other catalogs write `00007-<uuid>.metadata.json`, and commit by storing that name themselves.
  A commit that failed leaves such a file too, so the folder alone cannot tell which one counts.
"""

import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from randbf import _storage as storage
from randbf._options.errors import InputError

# The start of a field's `doc`, where `parse_metadata` had to replace the field's type.
REPLACED_TYPE = "randbf replaced the type "

_HADOOP_NAME = re.compile(r"v(\d+)\.")
_CATALOG_NAME = re.compile(r"(\d{1,7})[-.]")  # Eight digits would be the start of a UUID.
_TABLE_ID = re.compile(rb'"table-uuid"\s*:\s*"([^"]*)"')
_OPAQUE_TYPES = ("variant", "geometry", "geography")
_REMEDY = "name the table as iceberg://CATALOG/NAMESPACE.TABLE, or name its current metadata file"


def is_metadata(location: str) -> bool:
    return location.endswith((".metadata.json", ".metadata.json.gz"))


def current_metadata_file(folder: str, is_pinned: bool) -> str:
    """Return the table's current metadata file, or raise InputError if the folder cannot tell.

    `is_pinned` says that the snapshot is already chosen, so that any file which lists it will do.
    """
    listed = [entry.location for entry in storage.listing(f"{folder}/metadata")]
    files = {location.rpartition("/")[2]: location for location in listed}
    hint = ""
    if "version-hint.text" in files:
        hint = storage.read_bytes(files["version-hint.text"]).decode(errors="replace").strip()
    hadoop, others = _by_version(files, _HADOOP_NAME), _by_version(files, _CATALOG_NAME)

    if hint.isdecimal() and hadoop:
        hadoop = _from_hint(folder, int(hint), hadoop)
    else:  # Some writers put the file's name in the hint.
        for name in (hint, f"{hint}.metadata.json", f"{hint}.gz.metadata.json"):
            if is_metadata(name) and name in files:
                lags = _CATALOG_NAME.match(name) and files[name] not in others[max(others)]
                if not lags:
                    return files[name]

    newest = [_highest(folder, versions) for versions in (hadoop, others) if versions]
    if not newest:
        raise InputError(f"{folder}: no metadata file here is known to be committed; {_REMEDY}")
    documents = [_read_json(location) for location in newest]
    _check_one_table(folder, newest[0], documents[0], [*hadoop.values(), *others.values()])
    if (
        len({(one.get("current-snapshot-id"), one.get("current-schema-id")) for one in documents})
        > 1
    ):
        raise InputError(f"{folder}: either {newest[0]} or {newest[1]} may be current; {_REMEDY}")
    if not hadoop and not is_pinned:
        raise InputError(
            f"{folder}: only its catalog knows which version was committed last; name the table as "
            f"iceberg://CATALOG/NAMESPACE.TABLE, or if no commit has failed, pass {newest[0]}"
        )
    return newest[0]


def _by_version(files: dict[str, str], pattern: re.Pattern[str]) -> dict[int, list[str]]:
    versions: dict[int, list[str]] = {}
    for name, location in files.items():
        if is_metadata(name) and (number := pattern.match(name)):
            versions.setdefault(int(number[1]), []).append(location)
    return versions


def _from_hint(folder: str, hint: int, versions: dict[int, list[str]]) -> dict[int, list[str]]:
    """The hinted version, and those that follow it without a gap."""
    if hint > max(versions):
        raise InputError(f"{folder}: its version-hint.text names v{hint}, which is missing")
    following = {}
    while hint in versions:
        following[hint] = versions[hint]
        hint += 1
    return following or versions


def _highest(folder: str, versions: dict[int, list[str]]) -> str:
    first, *rivals = versions[max(versions)]
    if rivals:
        raise InputError(f"{folder}: {first} and {rivals[0]} have the same number; {_REMEDY}")
    return first


def _check_one_table(
    folder: str, newest: str, document: dict[str, Any], versions: list[list[str]]
) -> None:
    """A table that was dropped and made again leaves its files, perhaps with higher numbers."""
    ancestors = {
        one["metadata-file"].rpartition("/")[2] for one in document.get("metadata-log", ())
    }
    # A Hadoop catalog uses its names again, so there a name does not prove an ancestor.
    ancestors = {name for name in ancestors if not _HADOOP_NAME.match(name)}
    doubtful = [one for same in versions for one in same if one.rpartition("/")[2] not in ancestors]
    own_id = document.get("table-uuid")
    with ThreadPoolExecutor(16) as pool:
        for location, table_id in zip(doubtful, pool.map(_table_id, doubtful), strict=True):
            if table_id and own_id and table_id != own_id:
                raise InputError(
                    f"{folder}: its metadata files name two table ids, {own_id} in {newest} and "
                    f"{table_id} in {location}, as when a table is dropped and made again; "
                    + _REMEDY
                )


def _table_id(location: str) -> str | None:
    """Writers put the id near the start, so the rest of a large file is seldom read."""
    try:
        with storage.open_file(location) as file:
            found = _TABLE_ID.search(file.read(1 << 12))
        found = found or _TABLE_ID.search(_read(location))
    except FileNotFoundError:  # A writer has just pruned it.
        return None
    return found[1].decode() if found else None


def _read(location: str) -> bytes:
    data = storage.read_bytes(location)
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


def _read_json(location: str) -> dict[str, Any]:
    return json.loads(_read(location))


def parse_metadata(location: str) -> Any:
    """Read a metadata file as pyiceberg's `TableMetadata`."""
    from pyiceberg.table.metadata import TableMetadataUtil

    document = _read_json(location)
    for schema in (*document.get("schemas", ()), document.get("schema")):
        _replace_opaque_types(schema)
    return TableMetadataUtil.parse_raw(json.dumps(document))


def _replace_opaque_types(node: Any) -> None:
    """Call a variant or a geometry binary: pyiceberg would refuse the table for an unused one."""
    if not isinstance(node, dict):
        return
    for key in ("type", "element", "key", "value"):
        if isinstance(node.get(key), str) and node[key].startswith(_OPAQUE_TYPES):
            node["doc"], node[key] = REPLACED_TYPE + node[key], "binary"
        _replace_opaque_types(node.get(key))
    for field in node.get("fields", ()):
        _replace_opaque_types(field)
