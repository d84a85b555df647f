"""What Delta and Iceberg share: a library lists a snapshot, and its files are read as Parquet."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from randbf import _storage as storage
from randbf._spec.errors import InputError, RunError, StoreError

# How the Rust client of deltalake words a store that says no, and one that fails.
_REFUSAL = re.compile(
    r"status code: 40[0134]|not found|NoSuchBucket|lacked the necessary privileges"
)
_STORE_FAULT = re.compile(r"Generic (S3|GCS) error|Error performing \w+|error sending request")


@contextmanager
def listing(table: str, format: str, library: str) -> Iterator[None]:
    """Around the use of a table's library. Whatever that raises becomes one of our errors."""
    try:
        import_module(library)
    except ImportError as error:
        raise InputError(
            f"{table}: {format.title()} tables need an extra: pip install 'randbf[{format}]' "
            f"({error})"
        ) from None
    try:
        with storage.reaching(table):
            yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:  # Both libraries raise errors of many unrelated classes.
        text = " ".join(re.sub(r"\x1b\[\d*m", "", str(error)).split())
        if _STORE_FAULT.search(text) and not _REFUSAL.search(text):
            raise StoreError(f"{table}: its store failed; try again later ({text})") from None
        raise InputError(f"{table}: {library} cannot read this table: {text}") from None


def location_of(uri: str) -> str:
    """A location from an absolute path as Hadoop's libraries write it."""
    return storage.absolute(re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:/+", "/", uri)))


def unsupported(table: str, what: str) -> InputError:
    return InputError(
        f"{table}: this table has {what}, which randbf cannot read; rewrite the table without, "
        "or export it to Parquet"
    )
