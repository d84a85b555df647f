"""Have a job's workers take the census of its text files, and keep the pieces that they parse.

Each worker takes a *stretch* of a file: the lines that start within some range of bytes. It cannot
know the number of its first line, so the launcher adds that afterwards. Nor can it know that its
first line starts a row, and does not lie within quotes. But if it does not, then the stretch before
ends with an open quote, and fails. After any such failure the launcher goes through the file in
order, which also gives an error its true line.
"""

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import pyarrow as pa

from randbf._read.files import FileLayout
from randbf._read.opening import opened
from randbf._read.text.census import Census, Questions, take_census
from randbf._read.text.errors import TextError
from randbf._read.text.layout import Settings
from randbf._read.text.parsed import keep
from randbf._read.text.pieces import LONGEST_ROW, Syntax, pieces

# A smaller file takes less time to parse again than to hand to a worker.
SMALLEST_FILE = 1 << 18
STRETCH_BYTES = 1 << 23
# A line end is mostly found within this many bytes.
_USUAL_LINE = 1 << 12

# Like `map`, on the workers.
MapOnWorkers = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


class Order(NamedTuple):
    """A census to be taken: of a file's rows from the offset `start`, which is on this line."""

    location: str
    syntax: Syntax
    start: int
    line: int
    questions: Questions


class CensusOrderedError(Exception):
    """Describe the file again after `FirstPass.run`."""


class _Stretch(NamedTuple):
    order: Order
    start: int
    stop: int | None  # None for the last stretch
    prefix: str  # of the files of its parsed pieces


class FirstPass:
    """Collects the orders of all files, so that the workers can take them in one go."""

    def __init__(self, on_workers: MapOnWorkers, folder: Callable[[], str]) -> None:
        """`folder` gives a scratch folder that all workers see, and that lasts for the job."""
        self._on_workers, self._folder = on_workers, folder
        self._waiting: dict[Order, int] = {}  # with the file's size
        self._taken: dict[Order, Census | None] = {}
        self._prefixes: dict[tuple[str, Syntax], str] = {}

    def census(self, order: Order, size: int) -> Census | None:
        """Return the workers' census, or None if the launcher must take it.

        Raises CensusOrderedError if the workers have yet to take it.
        """
        if size >= SMALLEST_FILE and order not in self._taken:
            self._waiting[order] = size
            raise CensusOrderedError
        return self._taken.get(order)

    def run(self) -> None:
        """Take every census that has been ordered."""
        stretches = [one for item in self._waiting.items() for one in self._stretches(*item)]
        outcomes = zip(stretches, self._on_workers(_census_of, stretches), strict=True)
        for (order, prefix), own in groupby(outcomes, lambda pair: (pair[0].order, pair[0].prefix)):
            self._taken[order] = _joined([census for _, census in own], order.line)
            if self._taken[order] is not None:
                self._prefixes[order.location, order.syntax] = prefix
        self._waiting.clear()

    def prefix_of(self, location: str, layout: FileLayout) -> str | None:
        """Where the parsed pieces are of a file that is read in this way, if it has any."""
        if not isinstance(layout.settings, Settings):
            return None
        return self._prefixes.get((location, layout.settings.syntax))

    def _stretches(self, order: Order, size: int) -> list[_Stretch]:
        prefix = f"{self._folder()}/{uuid.uuid4().hex}-"
        cuts = range(order.start + STRETCH_BYTES, size, STRETCH_BYTES)
        cuts = cuts if order.syntax.coding.can_seek else range(0)
        ends = zip([order.start, *cuts], [*cuts, None], strict=True)
        return [_Stretch(order, start, stop, prefix) for start, stop in ends]


def census_of_file(file: pa.NativeFile, order: Order, first_pass: FirstPass | None) -> Census:
    """Return the census of an open file: from the workers if possible, or else taken here."""
    if first_pass and (census := first_pass.census(order, file.size())):
        return census
    _, syntax, start, line, questions = order
    return take_census(pieces(file, syntax, start, line), syntax, questions)


def _census_of(stretch: _Stretch) -> Census | None:
    """Runs on a worker. Lines count from 0. None if the stretch cannot be read alone."""
    order, start, stop, prefix = stretch
    syntax, questions = order.syntax, order.questions
    floats = tuple(set(questions.numbers).difference(questions.decimals))
    with opened(order.location) as (file, _):
        try:
            start = start if start == order.start else _line_start(file, start)
            found = pieces(
                file, syntax, start, 0, None if stop is None else _line_start(file, stop)
            )
            is_whole_file = not syntax.coding.can_seek
            visit = partial(keep, prefix, floats)
            return take_census(found, syntax, questions, visit, in_threads=is_whole_file)
        except TextError:
            return None


def _line_start(file: pa.NativeFile, offset: int) -> int:
    """Return the offset of the first line that starts at or after `offset`, or the file's end."""
    for most in (_USUAL_LINE, LONGEST_ROW):
        data = file.read_at(most, offset - 1)
        if (end := data.find(b"\n")) >= 0:
            return offset + end
        if offset - 1 + len(data) == file.size():
            return int(file.size())
    raise TextError("no line feed is near")


def _joined(stretches: list[Census | None], first_line: int) -> Census | None:
    whole = Census()
    for census in stretches:
        if census is None:
            return None
        whole.add(census.shifted(first_line + whole.lines))
    return whole
