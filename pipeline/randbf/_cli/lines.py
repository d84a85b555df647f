"""The time in a line of a log, and the keys of every line of `watch --json`. Quick to import."""

from datetime import UTC, datetime
from typing import Any


def now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def watch_record(
    delivery: str, event: str, reason: str | None = None, run: str | None = None
) -> dict[str, Any]:
    keys = {"delivery": delivery, "event": event, "reason": reason, "summary": None}
    return keys | {"time": now(), "run": run}
