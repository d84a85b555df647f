"""Errors in a text file, raised by code that does not know the file's name."""

from collections.abc import Iterator
from contextlib import contextmanager

from randbf._options.errors import InputError, UserError

_SHOWN_LETTERS = 40


class TextError(UserError):
    """What is wrong with a text file. `naming` turns it into an InputError."""


class QuoteError(TextError):
    """A quoted field has no proper end."""


@contextmanager
def naming(location: str) -> Iterator[None]:
    """Turn a TextError into an InputError that starts with the file's location."""
    try:
        yield
    except TextError as error:
        raise InputError(f"{location}: ", error) from None


def quote(text: str) -> str:
    """The start of a line or a value, in quotes, for a message."""
    text = text.strip()
    return repr(text[:_SHOWN_LETTERS] + "..." * (len(text) > _SHOWN_LETTERS))
