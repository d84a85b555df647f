"""Keep Beam's log out of a caller's terminal: its errors come back as exceptions anyway."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_beam(never: str = "apitools") -> Iterator[None]:
    """Unless RANDBF_LOG is set, or the caller has given Beam's logger a level.

    Even then, messages that hold the text `never` are dropped.
    """
    beam = logging.getLogger("apache_beam")
    is_wanted = "RANDBF_LOG" in os.environ or beam.level != logging.NOTSET
    make = logging.getLogRecordFactory()

    def demoted(*args: object, **named: object) -> logging.LogRecord:
        record = make(*args, **named)
        if "apache_beam" in record.pathname and (not is_wanted or never in str(record.msg)):
            record.levelno = logging.NOTSET - 1  # Below the level of every handler.
        return record

    # Beam also logs to the root logger, which would give itself a handler if it had none.
    root, nowhere = logging.getLogger(), logging.NullHandler()
    if not root.handlers and not is_wanted:
        root.addHandler(nowhere)
    logging.setLogRecordFactory(demoted)
    try:
        yield
    finally:
        logging.setLogRecordFactory(make)
        root.removeHandler(nowhere)
