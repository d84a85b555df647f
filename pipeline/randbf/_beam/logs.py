"""Keep Beam's log out of a caller's terminal. Its errors come back as exceptions anyway.

Beam also logs to the root logger, so a level on its own logger would not be enough. Instead, while
any job runs, the records that come from Beam's files are made with a level that no handler shows.
This uses only the `logging` module's public hooks, and nothing of Beam's.
"""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Warnings that are untrue of our jobs, and are hidden even from a caller who wants Beam's log.
MISLEADING = ("apitools", "If direct_num_workers is not equal to 1")
_BELOW_EVERY_LEVEL = logging.NOTSET - 1


class _Silencer:
    """Installed by the first job that starts, and removed by the last job that ends."""

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._null_handler = logging.NullHandler()

    def enter(self) -> None:
        with self._lock:
            self._jobs += 1
            if self._jobs > 1:
                return
            self._make_record = make_record = logging.getLogRecordFactory()
            has_level = logging.getLogger("apache_beam").level != logging.NOTSET
            is_wanted = "RANDBF_LOG" in os.environ or has_level

            def make_quiet_record(*args: Any, **named: Any) -> logging.LogRecord:
                record = make_record(*args, **named)
                if "apache_beam" in record.pathname and (
                    not is_wanted or any(text in str(record.msg) for text in MISLEADING)
                ):
                    record.levelno = _BELOW_EVERY_LEVEL
                return record

            # A root logger with no handler would give itself one at Beam's first message.
            if not logging.root.handlers and not is_wanted:
                logging.root.addHandler(self._null_handler)
            logging.setLogRecordFactory(make_quiet_record)

    def leave(self) -> None:
        with self._lock:
            self._jobs -= 1
            if self._jobs == 0:
                logging.setLogRecordFactory(self._make_record)
                logging.root.removeHandler(self._null_handler)


_SILENCER = _Silencer()


@contextmanager
def quiet_beam() -> Iterator[None]:
    """Hide Beam's log, unless RANDBF_LOG is set or the caller has given Beam's logger a level.

    Several threads may use this at once, and may leave in any order.
    """
    _SILENCER.enter()
    try:
        yield
    finally:
        _SILENCER.leave()
