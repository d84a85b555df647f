"""Open an Iceberg catalog that a user names as iceberg://CATALOG/NAME.

pyiceberg finds the catalog's settings itself, in `.pyiceberg.yaml` or in environment variables such
as PYICEBERG_CATALOG__LAKE__URI.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from randbf._options.errors import InputError, StoreError, UserError
from randbf._options.secrets import hide_secrets, without_secrets
from randbf._storage.databases import require

SCHEME = "iceberg://"

_SECRET_SETTING = re.compile(r"passw|secret|token|credential|authorization|account-key", re.I)
_PASSING_FAULT = re.compile(
    r"ConnectionError|Timeout|ServerError|ServiceUnavailable|CommitStateUnknown|ChunkedEncoding"
    r"|TooManyRequests|Throttl|SLOW_DOWN|RequestLimitExceeded|ProvisionedThroughputExceeded"
    r"|Connection refused|database is locked|curlCode|NETWORK_CONNECTION"
)


def split_catalog_url(url: str, form: str = "NAMESPACE.TABLE") -> tuple[str, tuple[str, ...]]:
    """Split iceberg://lake/sales.edges into ("lake", ("sales", "edges")).

    Raises InputError, which shows the expected `form` of the name, if a part is missing.
    """
    catalog, _, name = url.removeprefix(SCHEME).rstrip("/").partition("/")
    parts = tuple(name.split("."))
    if not catalog or not all(parts) or len(parts) <= form.count(".") or "@" in catalog:
        raise InputError(f"{without_secrets(url)}: write this as {SCHEME}CATALOG/{form}")
    return catalog, parts


@contextmanager
def open_catalog(name: str, url: str) -> Iterator[Any]:
    """Open the pyiceberg catalog of this name, for use inside the block.

    Whatever pyiceberg raises in the block becomes one line that starts with `url`, and has none of
    the catalog's secrets: StoreError if the failure may pass, and otherwise InputError.
    """
    catalogs = require("pyiceberg.catalog", "'pyiceberg[pyarrow]'", f"{url}: Iceberg")
    from pyiceberg.utils.config import Config

    settings: dict[str, Any] = {}
    try:
        # `load_catalog` alone would use the settings as they were when pyiceberg was imported.
        config = Config()
        settings = dict(config.get_catalog_config(name) or {})
        if not settings:
            variable = f"PYICEBERG_CATALOG__{name.upper().replace('-', '_')}__URI"
            raise InputError(
                f"{url}: no Iceberg catalog is called {name}; describe it in ~/.pyiceberg.yaml, "
                f"or set {variable}"
            )
        with catalogs.load_catalog(name, **settings) as catalog:
            yield catalog
    except (UserError, MemoryError, BrokenPipeError):
        raise
    except Exception as error:  # pyiceberg passes on the errors of many unrelated libraries.
        values = list(_flattened(settings))
        secrets = [value for key, value in values if _SECRET_SETTING.search(key)]
        text = hide_secrets(str(error), [value for _, value in values], secrets)
        reason = " ".join(text.partition("(Background on this error")[0].split())
        is_passing = _PASSING_FAULT.search(f"{type(error).__name__} {reason}")
        raise (StoreError if is_passing else InputError)(
            f"{url}: {reason or type(error).__name__}"
        ) from None


def _flattened(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", text) for inner, text in _flattened(value))
        else:
            yield key, str(value)
