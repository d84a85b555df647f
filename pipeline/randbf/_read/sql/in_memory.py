"""A DuckDB of our own, whose one table `input` is the user's files or frame."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from randbf._options.errors import InputError, StoreError
from randbf._storage.databases import Database
from randbf._storage.scratch import scratch_folder

MEMORY_LIMIT = "400MB"  # Joins, sorts and groups that need more go through scratch files.
_SETTINGS = {
    "memory_limit": MEMORY_LIMIT,
    # With more, the order of rows and the rounding of sums would differ from run to run.
    "threads": 1,
    "autoinstall_known_extensions": False,  # It would download code.
    "python_enable_replacements": False,  # A missing table is not sought among our variables.
}


@dataclass(frozen=True)
class InputDatabase(Database):
    """`address` is only its name in messages."""

    table: Any = field(default=None, repr=False)  # an Arrow table, or an `InputTable`
    scratch_dir: str | None = None

    @contextmanager
    def connect(self, *, read_only: bool = False, secrets: Sequence[str] = ()) -> Iterator[Any]:
        driver = self.import_driver()
        try:
            with (
                self.explaining_errors(read_only, secrets),
                scratch_folder(self.scratch_dir) as scratch,
                closing(driver.connect(config=_SETTINGS | {"temp_directory": scratch})) as native,
            ):
                native.execute("SET TimeZone = 'UTC'")
                native.register("input", self.table)
                yield SimpleNamespace(native=native)
        except (InputError, StoreError) as error:
            if failure := getattr(self.table, "failure", None):
                raise failure from None
            if "Out of Memory" in str(error):
                raise InputError(
                    f"{self}: needs more than the {MEMORY_LIMIT} that a query gets; to allow more, "
                    "start it with SET memory_limit = '4GB';"
                ) from None
            if "Table with name" in str(error):
                said = str(error).partition("!")[0]
                raise InputError(f"{said}; the rows are in the table input") from None
            if "VARCHAR" in str(error) and (words := getattr(self.table, "words", None)):
                why = "; ".join(f"{name!r} has {word}" for name, word in list(words.items())[:20])
                said = str(error).partition(" Candidate functions:")[0]
                raise InputError(f"{said} These columns are text: {why}") from None
            raise
