"""Open compressed files and zip archives, and name the binary formats that are not read."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from randbf._options.errors import counted
from randbf._read.text.errors import TextError

FETCHED_BYTES = 1 << 23  # in one request to an object store

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "lz4": rb"\x04\x22\x4d\x18",
    "xz": rb"\xfd7zXZ\0|\x5d\0\0.{2}\xff{5}",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}

_UNPACK = "unpack it, and name what it holds"
_SAVE_SHEET = "save the sheet of edges as CSV"
_CONVERT = "convert it to Parquet or CSV"
# How each format starts, once any compression is undone, and what to say of it.
_OTHER_FORMATS = {
    rb".{257}ustar[\0 ]": f"a tar archive; {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    rb"\x1f\x9d": f"compressed with Unix compress (.Z); {_UNPACK}",
    rb"LZIP\x01": f"compressed with lzip; {_UNPACK}",
    rb"\x89LZO\0": f"compressed with LZO; {_UNPACK}",
    rb"\xff\x06\0\0sNaPpY": f"compressed with Snappy; {_UNPACK}",
    b"|".join(_COMPRESSIONS.values()): f"compressed twice; {_UNPACK}",
    rb"PAR1[\x15P]": f"a Parquet file within a compressed file; {_UNPACK}",
    rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": f"an Excel workbook or other Office file; {_SAVE_SHEET}",
    rb"Obj\x01": f"an Avro file; {_CONVERT}",
    rb"ORC[\0-\x1f]": f"an ORC file; {_CONVERT}",
    rb"ARROW1\0|FEA1\0|\xff{4}.{2}\0\0": f"an Arrow or Feather file; {_CONVERT}",
    rb"\x89HDF\r\n": f"an HDF5 file; {_CONVERT}",
    rb"\x93NUMPY": f"a NumPy file; {_CONVERT}",
    rb"\x80[\x04\x05]\x95": f"a Python pickle; {_CONVERT}",
    rb"%PDF-\d": "a PDF document; export the table as CSV",
}
# A zip archive with such a member is a spreadsheet.
_SPREADSHEETS = {"xl/": "an Excel workbook", "content.xml": "an OpenDocument file"}


class CutShortError(TextError):
    """A compressed file ends too early. Its writer may still be at work."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts or ["this compressed file was cut short"])


def compression_of(file: pa.NativeFile) -> str | None:
    start = file.read_at(min(file.size(), 10), 0)
    return next((name for name, magic in _COMPRESSIONS.items() if _starts(magic, start)), None)


def other_format(start: bytes) -> str | None:
    """If a file that starts so is of a known binary format, its name and what to do with it."""
    return next((said for magic, said in _OTHER_FORMATS.items() if _starts(magic, start)), None)


def decompressed(file: pa.NativeFile, compression: str | None, size: int) -> Iterator[bytes]:
    """The content of a whole file, `size` bytes at a time. Raises TextError if it is damaged."""
    stream = file.get_stream(0, file.size())
    if compression:
        stream = pa.BufferedInputStream(stream, min(8 * size + (1 << 16), FETCHED_BYTES))
    try:
        if compression == "zip":
            stream = _only_member(file)
        elif compression == "xz":
            stream = lzma.LZMAFile(stream)  # noqa: SIM115 (The caller closes the file.)
        elif compression:
            stream = pa.CompressedInputStream(stream, compression)
        yield from iter(lambda: stream.read(size), b"")
    except EOFError:
        raise CutShortError from None
    except OSError as error:
        if "Truncated compressed stream" in str(error):
            raise CutShortError from None
        raise
    except (lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise TextError(f"this {compression} file is damaged: {error}") from None


def _only_member(file: pa.NativeFile) -> Any:
    """Open the one file in a zip archive. What macOS adds to an archive does not count."""
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile:  # The list of members comes last.
        raise CutShortError from None
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(\._|\.DS_Store$)", member.filename)
    ]
    for start, name in _SPREADSHEETS.items():
        if any(member.filename.startswith(start) for member in members):
            raise TextError(f"this is {name}; {_SAVE_SHEET}")
    if len(members) != 1:
        raise TextError(f"this is a zip archive of {counted(len(members), 'file')}; {_UNPACK}")
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise TextError(
            f"this zip archive is encrypted, or uses a rare compression; {_UNPACK}"
        ) from None


def _starts(pattern: bytes, data: bytes) -> bool:
    return re.match(pattern, data, re.DOTALL) is not None
