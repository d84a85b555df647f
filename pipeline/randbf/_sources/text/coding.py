"""Undo a text file's compression and encoding."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from randbf._spec.errors import InputError

BOM = codecs.BOM_UTF8
# Text that is not UTF-8, and does not say what it is, is most often this.
LEGACY = "cp1252"

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
}
# The first to match decides. With no mark, wide text gives itself away by its zeros.
_WIDE = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"([\t-~]\0){4}",
    "utf-16-be": rb"(\0[\t-~]){4}",
}
# In these, a byte that looks like a line end, a delimiter or a quote is one.
_LIKE_ASCII = re.compile(r"utf-8|ascii|cp(125\d|437|85\d|866)|iso8859-\d+|koi8-.|mac-roman")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_FETCHED = 1 << 23  # bytes in one request to a store


class TextError(Exception):
    """What is wrong with a text file. Whoever knows the file's name makes an InputError of it."""


class Coding(NamedTuple):
    compression: str | None
    encoding: str | None  # None is UTF-8, or LEGACY where it cannot be that

    @property
    def is_transcoded(self) -> bool:
        """Whether it must become UTF-8 before it can be cut into lines."""
        return bool(self.encoding and not _LIKE_ASCII.fullmatch(self.encoding))

    @property
    def can_seek(self) -> bool:
        return not self.compression and not self.is_transcoded


def compression_of(file: pa.NativeFile) -> str | None:
    start = file.read_at(min(file.size(), 10), 0)
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)


def coding_of(file: pa.NativeFile, encoding: str | None = None) -> Coding:
    """What the file marks counts for more than `encoding`."""
    compression = compression_of(file)
    start = head(file, Coding(compression, None), 8)
    marked = next((name for name, magic in _WIDE.items() if re.match(magic, start)), None)
    return Coding(compression, "utf-8" if start.startswith(BOM) else marked or named(encoding))


def named(encoding: str | None) -> str | None:
    """The standard name of an encoding."""
    if encoding is None:
        return None
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def is_binary(start: bytes) -> bool:
    """Whether a file that starts so is no text. One control character may be an accident."""
    return len(_CONTROL.findall(start[:1024])) > 1 + len(start[:1024]) // 50


def head(file: pa.NativeFile, coding: Coding, size: int) -> bytes:
    found = b""
    for block in blocks(file, coding, size):
        found += block
        if len(found) >= size:
            break
    return found[:size]


def blocks(
    file: pa.NativeFile, coding: Coding, size: int, start: int = 0, stop: int | None = None
) -> Iterator[bytes]:
    """About `size` bytes at a time. A file that cannot seek is read to its end."""
    if coding.can_seek:
        stop = file.size() if stop is None else stop
        stream = file.get_stream(start, stop - start)
        if stop - start > size > 1 << 16:
            stream = pa.BufferedInputStream(stream, _FETCHED)
        yield from iter(lambda: stream.read(min(size, stop - start)), b"")
        return
    stream = file.get_stream(0, file.size())
    if coding.compression:
        stream = pa.BufferedInputStream(stream, min(8 * size + (1 << 16), _FETCHED))
        stream = pa.CompressedInputStream(stream, coding.compression)
    found: Iterator[bytes] = iter(lambda: stream.read(size), b"")
    for block in _transcoded(found, str(coding.encoding)) if coding.is_transcoded else found:
        if len(block) > start:
            yield block[start:]
        start = max(start - len(block), 0)


def _transcoded(found: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(found, encoding))
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise TextError(f"this is not {encoding} ({cause}); name its --encoding") from None


def as_utf8(data: bytes, coding: Coding, line: int = 1) -> tuple[bytes, dict[str, int]]:
    """Some whole lines. With no encoding given, also the first line in each that was met."""
    if coding.is_transcoded or data.isascii():
        return data, {}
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
        raise TextError(f"line {line} is not {tried}; name the file's --encoding") from None


def count_lines(data: bytes) -> int:
    """Line ends of any sort."""
    count = data.count(b"\n")
    return count + data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else count
