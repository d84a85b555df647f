"""Read a config file: a TOML file of a command's options, and of Beam's under [beam]."""

import codecs
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from randbf._options.errors import InputError, unknown

# UTF-32's little-endian byte order mark begins with UTF-16's, so UTF-32 is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_config(path: str, known: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """Return the file's settings by their Python names, and its [beam] table as Beam flags.

    `known` holds the Python names that may be set. Raises InputError if the file cannot be read as
    TOML, or if a key is unknown or is set twice.
    """
    document = read_toml(path)
    beam = document.pop("beam", {})
    if not isinstance(beam, dict):
        raise InputError(f"{path}: beam must be a table of Beam options, headed [beam]")
    settings: dict[str, Any] = {}
    for key, value in document.items():
        name = key.replace("-", "_")
        if name not in known:
            keys = [name.replace("_", "-") for name in (*known, "beam")]
            raise InputError(f"{path}: {unknown('key', key, keys)}")
        if name in settings:
            raise InputError(f"{path}: {key} is set twice, with dashes and with underscores")
        settings[name] = value
    return settings, [flag for key, value in beam.items() for flag in _beam_flags(key, value)]


def read_toml(path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_decode(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: cannot read the config file: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(
            f"{path}: the config file is not Unicode ({error}); save it as UTF-8"
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: the config file is not valid TOML: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # UTF-16 with no byte order mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def _beam_flags(key: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [f"--{key}"] if value else []
    return [f"--{key}={item}" for item in (value if isinstance(value, list) else [value])]
