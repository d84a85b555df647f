"""How deltalake, which has its own clients, reaches a folder that `_storage` can reach."""

import os
import re
from urllib.parse import quote

from randbf import _storage as storage


def is_misread(folder: str) -> bool:
    """Whether deltalake would look in another folder: it takes a name such as a%20b for "a b"."""
    return bool(re.search("%[0-9a-fA-F]{2}", storage.real(folder)))


def table_address(folder: str) -> tuple[str, dict[str, str]]:
    """Return the URI and the `storage_options` with which deltalake opens a table's folder."""
    settings = {"max_retries": str(storage.ATTEMPTS - 1)}
    if folder.startswith("s3://"):
        settings["AWS_REGION"] = storage.resolve(folder)[0].region
        if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
            settings |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"}
    return quote(f"file://{folder}" if storage.is_local(folder) else folder, safe="/:="), settings
