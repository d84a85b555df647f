"""How deltalake, which has its own clients, reaches a folder that `_storage` can reach."""

import re
from urllib.parse import quote

from randbf import _storage as storage
from randbf._storage.stores import s3_access

_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


def is_misread(folder: str) -> bool:
    """Whether deltalake would look in another folder: it takes a name such as a%20b for "a b"."""
    return bool(re.search("%[0-9a-fA-F]{2}", storage.real(folder)))


def table_address(folder: str) -> tuple[str, dict[str, str]]:
    """Return the URI and the `storage_options` with which deltalake opens a table's folder."""
    settings = {"max_retries": str(storage.ATTEMPTS - 1)}
    if folder.startswith("s3://"):
        settings["AWS_REGION"] = storage.resolve(folder)[0].region
        endpoint, _, *keys = s3_access(folder)
        if endpoint:
            settings |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"}
        settings |= {name: key for name, key in zip(_KEYS, keys, strict=True) if key}
    return quote(f"file://{folder}" if storage.is_local(folder) else folder, safe="/:="), settings
