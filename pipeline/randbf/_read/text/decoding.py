"""Read the bytes of a text file as UTF-8, with any compression undone."""

import codecs
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from randbf._options.errors import Flag, InputError, UserError, counted

_FETCHED_BYTES = 1 << 23  # in one request to an object store
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CONTROL = re.compile(rb"[\0\x02-\x08\x0e-\x19]")  # Hive parts its fields with \x01.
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
_COMPRESSION = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), magic) for name, magic in _COMPRESSIONS.items()), re.S
)
_OTHER_FORMAT = re.compile(
    b"|".join(b"(?P<f%d>%s)" % one for one in enumerate(_OTHER_FORMATS)), re.S
)
# A zip archive with such a member is a spreadsheet.
_SPREADSHEETS = {"xl/": "an Excel workbook", "content.xml": "an OpenDocument file"}


class TextError(UserError):
    """What is wrong with a text file, from code that does not know the file's name."""


class CutShortError(TextError):
    """A compressed file ends too early. Its writer may still be at work."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts or ["this compressed file was cut short"])


class Coding(NamedTuple):
    """How the letters of a file are stored."""

    compression: str | None = None
    encoding: str = "utf-8"

    @property
    def can_seek(self) -> bool:
        return not self.compression and self.encoding == "utf-8"

    def describe(self, noun: str) -> str:
        """Such as "gzip text in UTF-8"."""
        return f"{self.compression or ''} {noun} in {self.encoding.upper()}".lstrip()

    def not_decodable(self, where: str) -> TextError:
        return TextError(
            f"{where} is not {self.encoding.upper()}; name the file's encoding, which for a file "
            "from Windows is most often ",
            Flag("encoding", "cp1252"),
        )


def start_of_text(file: pa.NativeFile, encoding: str | None) -> tuple[Coding, bytes]:
    """Return a file's coding, and its first 4 kB. A byte-order mark overrules the `encoding`.

    Raises TextError for a binary file, with the name of its format if that is known.
    """
    start = file.read_at(min(file.size(), 1 << 12), 0)
    coding = Coding(_compression_of(start))
    start = _head(file, coding) if coding.compression else start
    marked = (name for name, marks in _BYTE_ORDER_MARKS.items() if start.startswith(marks))
    coding = coding._replace(encoding=next(marked, None) or _standard_name(encoding))
    if other := _OTHER_FORMAT.match(start):
        raise TextError(f"this is {list(_OTHER_FORMATS.values())[int(str(other.lastgroup)[1:])]}")
    start = start if coding.encoding == "utf-8" else _head(file, coding)
    # One control character may be an accident.
    if len(_CONTROL.findall(start[:1024])) > 1 + len(start[:1024]) // 50:
        raise TextError(
            "this is not Parquet, and not text; move it away, or if it is UTF-16 with no "
            "byte-order mark, pass ",
            Flag("encoding", "utf-16-le"),
        )
    return coding, start


def is_complete(file: pa.NativeFile) -> bool | None:
    """False for a compressed file that is cut short. No text file can tell that it is complete."""
    if compression := _compression_of(file.read_at(min(file.size(), 10), 0)):
        try:
            for _ in _decompressed(file, compression, 1 << 20):
                pass
        except CutShortError:
            return False
        except TextError:  # Waiting will not mend it, and the job will say why.
            return True
    return None


def blocks(
    file: pa.NativeFile, coding: Coding, size: int, start: int = 0, stop: int | None = None
) -> Iterator[bytes]:
    """Yield the text from `start` to `stop`, about `size` bytes at a time.

    A file that cannot seek is read to its end. A byte that is not of its encoding comes as bytes
    that are not UTF-8, so that whoever counts the lines can say where it is.
    """
    if coding.can_seek:
        length = max(min(file.size(), file.size() if stop is None else stop) - start, 0)
        stream = file.get_stream(start, length)
        if length > size > 1 << 16 and not isinstance(file, pa.OSFile):
            stream = pa.BufferedInputStream(stream, _FETCHED_BYTES)
        yield from iter(lambda: stream.read(min(size, length)), b"")
        return
    text = _decompressed(file, coding.compression, size)
    if coding.encoding != "utf-8":
        decoded = codecs.iterdecode(text, coding.encoding, "surrogateescape")
        text = (letters.encode(errors="surrogatepass") for letters in decoded)
    try:
        for block in text:
            if len(block) > start:
                yield block[start:]
            start = max(start - len(block), 0)
    except UnicodeError:
        raise coding.not_decodable("this") from None


def _head(file: pa.NativeFile, coding: Coding) -> bytes:
    return next(blocks(file, coding, 1 << 12), b"")


def _standard_name(encoding: str | None) -> str:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            Flag("encoding"), f" {encoding!r} is unknown; try utf-8 or cp1252"
        ) from None
    return codecs.lookup(encoding or "utf-8").name.removesuffix("-sig")


def _compression_of(start: bytes) -> str | None:
    found = _COMPRESSION.match(start)
    return found and found.lastgroup


def _decompressed(file: pa.NativeFile, compression: str | None, size: int) -> Iterator[bytes]:
    """Arrow's codecs tell that a file was cut short. Those of fsspec do not, for zstd."""
    stream = file.get_stream(0, file.size())
    if compression:
        stream = pa.BufferedInputStream(stream, min(8 * size + (1 << 16), _FETCHED_BYTES))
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
