"""A hash of source code, which tells whether cached machine code is still up to date."""

import hashlib
from functools import cache
from pathlib import Path

_CORE = Path(__file__).parent.parent


@cache
def source_digest(folder: Path = _CORE) -> str:
    """Return a hash of the Python files in a folder and its subfolders, by default the core's."""
    sources = sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]
