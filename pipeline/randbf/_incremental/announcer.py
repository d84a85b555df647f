"""Which events `watch` has yet to print. A small file in the output holds the time of the last."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import InputError
from randbf._results.events import TIME
from randbf._results.manifest import PRINTED
from randbf._results.stored import Stored


def unprinted_events(output: str) -> Iterator[tuple[pa.Table, Stored]]:
    """Yield the committed events that no worker has printed, if there are any.

    They count as printed once the caller comes back. So a kill loses none, and repeats some only if
    it comes while they are being printed.
    """
    location, last = f"{output}/{PRINTED}", None
    with suppress(FileNotFoundError, ValueError):
        last = datetime.fromisoformat(storage.read_bytes(location).decode())
    try:
        stored = Stored(output, waits=False)
    except InputError:  # The next update will finish a result.
        return
    if stored.has_events and (events := stored.events_after(last)):
        yield events, stored
        storage.write_bytes(location, events[TIME][-1].as_py().isoformat().encode())
