"""`randbf report`: write one web page about a finished result."""

import argparse

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError, printable
from randbf._results.stored import Stored


def main(arguments: argparse.Namespace) -> int:
    stored, page = Stored(arguments.output), storage.absolute(arguments.html)
    if storage.is_within(storage.real(page), storage.real(stored.output)):
        raise InputError(f"{page}: is inside the result, which holds only tables; choose another")
    if (entry := storage.look(page)) and entry.is_folder:
        raise InputError(f"{page}: is a folder; ", Flag("html"), " takes a file name")
    try:
        from randbf._report.page import render
    except ModuleNotFoundError as error:
        raise InputError(
            f'the report needs {error.name}; add the report extra: pip install ".[report]"'
        ) from None
    storage.make_folder(next(storage.parents(page), "/"))
    storage.write_bytes(page, render(stored).encode())
    print(f"Wrote {printable(page)}")
    return 0
