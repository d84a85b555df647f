"""Find a text file's compression and encoding, and read its bytes with both undone."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from randbf._options.errors import Flag, InputError
from randbf._read.text.containers import (
    FETCHED_BYTES,
    CutShortError,
    compression_of,
    decompressed,
    other_format,
)
from randbf._read.text.errors import TextError

BOM = codecs.BOM_UTF8
# Text that is not UTF-8, and does not say what it is, is most often this.
LEGACY = "cp1252"

# The first to match decides. With no byte-order mark, wide text gives itself away by its zeros.
_WIDE_ENCODINGS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"([\t-~]\0){4}",
    "utf-16-be": rb"(\0[\t-~]){4}",
}
# In these encodings, a byte that looks like a line end, a delimiter or a quote is one.
_LIKE_ASCII = re.compile(r"utf-8|ascii|cp(125\d|437|85\d|866)|iso8859-\d+|koi8-.|mac-roman")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")


class Coding(NamedTuple):
    """How the letters of a file are stored."""

    compression: str | None
    encoding: str | None  # None is UTF-8, or LEGACY where it cannot be UTF-8
    # A byte that is not of the encoding becomes a control character, which makes its line bad JSON.
    spoils_bad_lines: bool = False

    @property
    def is_transcoded(self) -> bool:
        """Whether the file must become UTF-8 before it can be cut into lines."""
        return bool(self.encoding and not _LIKE_ASCII.fullmatch(self.encoding))

    @property
    def can_seek(self) -> bool:
        """Whether a worker can start to read in the middle of the file."""
        return not self.compression and not self.is_transcoded


def coding_of(file: pa.NativeFile, encoding: str | None = None) -> Coding:
    """The file's coding. A byte-order mark counts for more than the `encoding` that was given."""
    compression = compression_of(file)
    start = head(file, Coding(compression, None), 8)
    marked = next((name for name, mark in _WIDE_ENCODINGS.items() if re.match(mark, start)), None)
    encoding = "utf-8" if start.startswith(BOM) else marked or _standard_name(encoding)
    return Coding(compression, encoding)


def _standard_name(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            Flag("encoding"), f" {encoding!r} is unknown; try utf-8 or cp1252"
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def is_binary(start: bytes) -> bool:
    """Whether a file that starts so is no text. One control character may be an accident."""
    return len(_CONTROL.findall(start[:1024])) > 1 + len(start[:1024]) // 50


def check_is_text(file: pa.NativeFile, coding: Coding) -> None:
    """Raise TextError for a binary file, with the name of its format if that is known."""
    start = head(file, coding, 1024)
    if said := other_format(start):
        raise TextError(f"this is {said}")
    if is_binary(start):
        raise TextError(
            "this is not text; leave out ", Flag("format"), ", or name its ", Flag("encoding")
        )


def is_complete(file: pa.NativeFile) -> bool | None:
    """False for a compressed file that is cut short. No text file can tell that it is complete."""
    if compression := compression_of(file):
        try:
            for _ in decompressed(file, compression, 1 << 20):
                pass
        except CutShortError:
            return False
        except TextError:  # Waiting will not mend it, and the job will say why.
            return True
    return None


def head(file: pa.NativeFile, coding: Coding, size: int) -> bytes:
    """The first `size` bytes of the text."""
    found = b""
    for block in blocks(file, coding, size):
        found += block
        if len(found) >= size:
            break
    return found[:size]


def blocks(
    file: pa.NativeFile, coding: Coding, size: int, start: int = 0, stop: int | None = None
) -> Iterator[bytes]:
    """The text from `start` to `stop`, about `size` bytes at a time.

    A file that cannot seek is read to its end.
    """
    if coding.can_seek:
        stop = file.size() if stop is None else stop
        stream = file.get_stream(start, stop - start)
        if stop - start > size > 1 << 16 and not isinstance(file, pa.OSFile):
            stream = pa.BufferedInputStream(stream, FETCHED_BYTES)
        yield from iter(lambda: stream.read(min(size, stop - start)), b"")
        return
    stored = decompressed(file, coding.compression, size)
    for block in _transcoded(stored, str(coding.encoding)) if coding.is_transcoded else stored:
        if len(block) > start:
            yield block[start:]
        start = max(start - len(block), 0)


def _transcoded(stored: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(stored, encoding))
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise TextError(f"this is not {encoding} ({cause}); name its ", Flag("encoding")) from None


def as_utf8(data: bytes, coding: Coding, line: int = 1) -> tuple[bytes, dict[str, int]]:
    """Convert some whole lines, of which the first has the number `line`, to UTF-8.

    If the encoding is a guess, also returns the first line in each encoding that was met.
    """
    if coding.is_transcoded or data.isascii():
        return data, {}
    if coding.spoils_bad_lines:
        text = data.decode(str(coding.encoding), "surrogateescape")
        try:
            return text.encode(), {}
        except UnicodeEncodeError:
            return re.sub("[\udc80-\udcff]", "\x01", text).encode(), {}
    met = {}
    if coding.encoding is None:
        text = data.decode(errors="surrogateescape")
        try:
            text.encode()
        except UnicodeEncodeError as error:
            met[LEGACY] = line + count_lines(text[: error.start].encode())
        if found := re.search("[^\0-\x7f\udc80-\udcff]", text):
            met["utf-8"] = line + count_lines(text[: found.start()].encode(errors="replace"))
        if LEGACY not in met:
            return data, met
    try:
        return data.decode(coding.encoding or LEGACY).encode(), met
    except UnicodeDecodeError as error:
        line += count_lines(data[: error.start])
        tried = coding.encoding or f"UTF-8 or {LEGACY}"
        raise TextError(f"line {line} is not {tried}; name the file's ", Flag("encoding")) from None


def count_lines(data: bytes) -> int:
    """Count line ends: LF, CR, or both together. NumPy is ten times as fast as `bytes.count`."""
    letters = np.frombuffer(data, np.uint8)
    is_end = letters == ord("\n")
    if b"\r" in data:
        is_return = letters == ord("\r")
        is_end[1:] &= ~is_return[:-1]
        is_end |= is_return
    return int(np.count_nonzero(is_end))
