"""Keep Beam's log out of a caller's terminal. Its errors come back as exceptions anyway."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Warnings that are untrue of our jobs, and are hidden even from a caller who wants Beam's log.
MISLEADING = ("apitools", "If direct_num_workers is not equal to 1")
_BEAM = logging.getLogger("apache_beam")
_RUNNER = logging.getLogger("apache_beam.runners.portability.fn_api_runner.fn_runner")

_lock, _undo, _jobs = threading.Lock(), ExitStack(), 0


@contextmanager
def quiet_beam() -> Iterator[None]:
    """Hide Beam's log, unless RANDBF_LOG is set or the caller has given Beam's logger a level.

    Several threads may use this at once, and may leave in any order.
    """
    global _jobs
    with _lock:
        _jobs += 1
        if _jobs == 1:
            _silence()
    try:
        yield
    finally:
        with _lock:
            _jobs -= 1
            if _jobs == 0:
                _undo.close()


def _silence() -> None:
    is_wanted = "RANDBF_LOG" in os.environ or _BEAM.level != logging.NOTSET

    def is_shown(record: logging.LogRecord) -> bool:
        is_true = not any(text in str(record.msg) for text in MISLEADING)
        return "apache_beam" not in record.pathname or (is_wanted and is_true)

    for logger in (logging.root, _RUNNER):  # Some of Beam's modules log to the root.
        logger.addFilter(is_shown)
        _undo.callback(logger.removeFilter, is_shown)
    if not is_wanted:
        _BEAM.setLevel(logging.CRITICAL + 1)
        _undo.callback(_BEAM.setLevel, logging.NOTSET)
        if not logging.root.handlers:  # It would give itself one at Beam's first message.
            logging.root.addHandler(handler := logging.NullHandler())
            _undo.callback(logging.root.removeHandler, handler)
