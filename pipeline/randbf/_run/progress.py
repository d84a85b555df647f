"""How far a job has come.

Each step leaves a mark when it has finished some rows: an empty file in the job's scratch folder,
whose name says what was done. The launcher lists that folder, so no runner has to help.
"""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from randbf import _storage as storage

# What a mark can report. A mark's name also holds an amount, which is "this many" below.
READ = "read"  # A task has read this many rows.
SOLVING = "solving"  # The step that solves shards has begun, so every bucket has been counted.
SOLVED = "solved"  # A bucket, or a shard of one, of this many rows is solved.
ASKED = "asked"  # Under all_sources, a bucket will have this many distances.


@dataclass(frozen=True)
class Marks:
    """The workers' side of progress."""

    folder: str | None = None  # where marks are left; None if progress is not shown

    def leave(self, kind: str, number: int | str, amount: int) -> None:
        """Record `amount` for a task or bucket. A step that is repeated is still counted once."""
        if self.folder:
            storage.open_new(f"{self.folder}/{kind}.{number}.{amount}").close()


class Progress:
    """The launcher's side of progress, for a job of this many input rows."""

    def __init__(self, marks: Marks, rows: int) -> None:
        self._folder, self._rows = str(marks.folder), max(rows, 1)
        self._is_watched = marks.folder is not None
        self.is_near = storage.is_local(self._folder)
        self._amounts: Counter[str] = Counter()
        self._since = {READ: time.monotonic()}
        self._is_publishing = False
        self.on_change: Callable[[], None] = lambda: None

    def begin_publishing(self) -> None:
        """Take a last look at the marks, whose folder is about to be removed."""
        if self._is_watched:
            with suppress(OSError):  # A job must not fail for the sake of its display.
                self.look()
        self._is_publishing = True
        self.on_change()

    def look(self) -> None:
        """Add up the marks that are there now."""
        if self._is_publishing:
            return
        amounts: Counter[str] = Counter()
        for entry in storage.listing(self._folder):
            kind, _, amount = entry.location.rpartition("/")[2].split(".")
            amounts[kind] += int(amount)
        self._amounts = Counter({**self._amounts, **amounts})
        if self._amounts[READ] >= self._rows or SOLVING in self._amounts:
            self._since.setdefault(SOLVED, time.monotonic())
        self.on_change()

    @property
    def distances(self) -> int | None:
        """Under all_sources, the number of distances to come. None until all are counted."""
        has_all = ASKED in self._amounts and SOLVING in self._amounts
        return self._amounts[ASKED] if has_all else None

    def describe(self) -> str:
        """One line, such as "Solving: 50% of 4,000 rows, about 5 min left"."""
        if self._is_publishing:
            return "Publishing the result"
        kind, doing = (SOLVED, "Solving") if SOLVED in self._since else (READ, "Reading edges")
        if kind == READ and self._amounts[SOLVED]:
            doing = "Reading and solving"
        done = min(self._amounts[kind] / self._rows, 1)
        text = f"{doing}: {done:.0%} of {self._rows:,} rows"
        if 0 < done < 1:
            left = (time.monotonic() - self._since[kind]) * (1 - done) / done
            text += (
                f", about {left / 60:.0f} min left" if left > 100 else f", about {left:.0f} s left"
            )
        return text
