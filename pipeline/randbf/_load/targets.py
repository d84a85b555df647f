"""From the text that names a target to the destination that loads into it."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

from randbf import _storage as storage
from randbf._load.database import open_database
from randbf._load.delta import import_deltalake, open_delta
from randbf._load.destination import Destination
from randbf._load.iceberg import open_iceberg
from randbf._options.errors import InputError
from randbf._options.secrets import without_secrets
from randbf._storage import catalogs
from randbf._storage.databases import Database

FORMS = (
    "a postgresql:// URL, a .duckdb or .sqlite file, delta:FOLDER or iceberg://CATALOG/NAMESPACE"
)


class Target(NamedTuple):
    name: str  # for messages, with no password
    open: Callable[[], AbstractContextManager[Destination]]
    path: str | None = None  # of a local file or folder
    require: Callable[[], object] = lambda: None  # Raises InputError if its library is missing.


def parse_target(target: object) -> Target:
    """Raises InputError if the text names no target. Nothing is opened yet."""
    if not isinstance(target, str | os.PathLike):
        raise InputError(f"the target must be {FORMS}, not a {type(target).__name__}")
    text = os.fspath(target)
    if text.startswith("delta:"):
        folder = storage.absolute(text.removeprefix("delta:"))
        path = folder if storage.is_local(folder) else None
        return Target(
            f"delta:{folder}", partial(open_delta, folder), path, partial(import_deltalake, folder)
        )
    if text.startswith(catalogs.SCHEME):
        catalogs.split_catalog_url(text, "NAMESPACE")
        return Target(text, partial(open_iceberg, text))
    if database := Database.named(text):
        path = database.address if database.is_file else None
        return Target(str(database), partial(open_database, database), path, database.import_driver)
    raise InputError(f"cannot load into {without_secrets(text)}; name {FORMS}")
