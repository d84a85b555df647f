"""The one layer through which inputs and outputs are reached.

locations   the names of files: local paths, s3:// and gs://
stores      the clients, and what their errors mean
files       list, read, write, move and delete
conditional delete an object only if it has not been replaced
locks       keep a second process out of a folder
scratch     temporary folders
spill       pass data between workers
databases   name a database, and connect to it
catalogs    Iceberg catalogs

Other packages call the first four through this one, as in `storage.listing(folder)`.
"""

from randbf._storage.conditional import object_version, remove_version
from randbf._storage.files import (
    Entry,
    checksum,
    create,
    is_draft,
    listing,
    look,
    make_folder,
    move,
    open_file,
    open_new,
    open_with_version,
    read_bytes,
    remove,
    remove_if_empty,
    start_sync,
    sync,
    version_of,
    write_bytes,
)
from randbf._storage.locations import (
    Location,
    absolute,
    can_be_written,
    is_local,
    is_within,
    parents,
    real,
)
from randbf._storage.stores import ATTEMPTS, reaching, resolve

__all__ = [
    "ATTEMPTS",
    "Entry",
    "Location",
    "absolute",
    "can_be_written",
    "checksum",
    "create",
    "is_draft",
    "is_local",
    "is_within",
    "listing",
    "look",
    "make_folder",
    "move",
    "object_version",
    "open_file",
    "open_new",
    "open_with_version",
    "parents",
    "reaching",
    "read_bytes",
    "real",
    "remove",
    "remove_if_empty",
    "remove_version",
    "resolve",
    "start_sync",
    "sync",
    "version_of",
    "write_bytes",
]
