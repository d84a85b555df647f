"""What Delta and Iceberg share: a library lists a snapshot, and its files are read as Parquet."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from randbf import _storage as storage
from randbf._options.errors import InputError, StoreError, UserError
from randbf._storage.databases import require

# For each format, the library's module and what to `pip install`.
_LIBRARIES = {"delta": ("deltalake", "deltalake"), "iceberg": ("pyiceberg", "'pyiceberg[pyarrow]'")}

# How the Rust client of deltalake words a store that says no, and one that fails.
_REFUSAL = re.compile(
    r"status code: 40[0134]|not found|NoSuchBucket|lacked the necessary privileges"
)
_STORE_FAULT = re.compile(r"Generic (S3|GCS) error|Error performing \w+|error sending request")


@contextmanager
def using_library(table: str, format: str) -> Iterator[None]:
    """Check that a format's library is installed, and turn its errors into one line of ours."""
    library, package = _LIBRARIES[format]
    require(library, package, f"{table}: {format.title()}")
    try:
        with storage.reaching(table):
            yield
    except (UserError, MemoryError):
        raise
    except Exception as error:  # Both libraries raise errors of many unrelated classes.
        text = " ".join(re.sub(r"\x1b\[\d*m", "", str(error)).split())
        if _STORE_FAULT.search(text) and not _REFUSAL.search(text):
            raise StoreError(f"{table}: its store failed; try again later ({text})") from None
        raise InputError(f"{table}: {library} cannot read this table: {text[:500]}") from None


def one_spelling(uri: str) -> str:
    """Spell a location as `storage` does, however Hadoop's libraries spelled it.

    `file:/a`, `file:///a` and `file://localhost/a` become `/a`, and `s3a://` becomes `s3://`.
    """
    found = re.fullmatch(r"(?is)file:(?://localhost)?(/.*)|(\w+)://(.*)", uri)
    if not found:
        return re.sub("/+", "/", uri)
    if found[1]:
        return re.sub("/+", "/", found[1])
    scheme = found[2].lower()
    return {"s3a": "s3", "s3n": "s3", "gcs": "gs"}.get(scheme, scheme) + "://" + found[3]


def location_of(uri: str) -> str:
    """The location of an absolute path or URI. Raises InputError for an unknown kind of store."""
    return storage.absolute(one_spelling(uri))


def unsupported(table: str, what: str) -> InputError:
    return InputError(
        f"{table}: this table has {what}, which randbf cannot read; rewrite the table without, "
        "or export it to Parquet"
    )
