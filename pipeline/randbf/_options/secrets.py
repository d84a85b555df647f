"""Keep passwords out of everything that is printed or stored.

`without_secrets` is for one argument, such as a database URL. `hide_secrets` is for running text,
such as a driver's error or a traceback, which may quote an argument or only its password.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote, unquote

HIDDEN = "***"

# The password of `scheme://user:password@host`. People forget to escape passwords, so this one may
# hold any character: it ends at the last @ before the URL's parameters. The scheme may be mistyped
# or missing. `host:5432/db?user=me@example` has no password.
URL_PASSWORD = re.compile(
    r"""^(?:--?[\w-]+=)?(?:[\w+.:-]*?:?/{1,3})?[^:/?]*:
    (?!//|\d+(?:/[^@?]*)?\?\w+=)
    (?P<secret>.+?)@(?=[^@?]*(?:\?[\w%]+=.*)?$)""",
    re.VERBOSE | re.DOTALL,
)
# A parameter's value ends where the next parameter starts, so it too may hold any character.
_URL_PARAMETER = re.compile(r"[?&;](?P<key>[\w.%-]+)=(?P<secret>.*?)(?=[?&;][\w.%-]+=|$)", re.S)
_SECRET_KEY = re.compile(r"passw|pwd|passphrase|secret|token|credential|key", re.IGNORECASE)
# `password=...` outside a URL, as in `host=db password='a b'` or `sasl.password=...`.
_SETTING = (
    r"(?i)(?:password|passwd|passphrase|\bpwd|secret|secret_access_key|session_token|key\.pem"
    r"|jaas\.config)=\s*"
)
_SETTING_IN_ARGUMENT = re.compile(_SETTING + r"(?P<secret>'(?:\\.|[^'])*'|.+?(?=\s+\w+=|$))", re.S)
_SECRET_IN_QUERY = re.compile(r"(?i)passw|secret|token|credential|_key\b|\bkey\b")

_IN_TEXT = (
    re.compile(r"(?<=\w):?//[^\s:/?]*:(?!\d+(?:/[^\s@?]*)?\?\w+=)(?P<secret>\S+)@"),
    re.compile(_SETTING + r"(?m:(?P<secret>'[^']*'|.+?(?=[\s&][\w.]+=|['\"]?[:;,] |['\"]?$)))"),
)


def without_secrets(argument: str) -> str:
    """Return an argument, such as a URL, with *** in place of each password that it holds."""
    for start, end in reversed(_secret_spans(argument)):
        argument = argument[:start] + HIDDEN + argument[end:]
    return argument


def hide_secrets(text: str, arguments: Iterable[str] = (), secrets: Iterable[str] = ()) -> str:
    """Return running text with *** in place of each password.

    Args:
        text: Any text. Passwords in URLs and after `password=` are found by their form.
        arguments: Arguments that the text may quote. Their passwords are hidden wherever they
            stand, percent-encoded or not.
        secrets: More values to hide in the same way.
    """
    known = [*secrets, *(one[a:b] for one in arguments for a, b in _secret_spans(one))]
    spellings = {spelling for secret in known for spelling in _spellings(secret) if spelling}
    for spelling in sorted(spellings, key=len, reverse=True):
        # Whole words only: hiding the password "post" inside "postgresql" would give it away.
        before = r"(?<![^\W_])" if spelling[0].isalnum() else ""
        after = r"(?![^\W_])" if spelling[-1].isalnum() else ""
        text = re.sub(before + re.escape(spelling) + after, HIDDEN, text)
    for pattern in _IN_TEXT:
        text = pattern.sub(_with_secret_hidden, text)
    return text


def query_digest(query: str) -> str:
    """What is stored in place of a query, which may hold secrets in any form. A digest stays."""
    if re.fullmatch("sha256:[0-9a-f]{64}", query):
        return query
    return "sha256:" + hashlib.sha256(query.encode(errors="surrogatepass")).hexdigest()


def secrets_in_query(query: str) -> list[str]:
    """If a query speaks of secrets, return all that follows a quote, since one may be missing."""
    if not _SECRET_IN_QUERY.search(query):
        return []
    return [text for text in re.split(r"""['"]|\$\w*\$""", query)[1:] if re.search(r"\w", text)]


def _secret_spans(argument: str) -> list[tuple[int, int]]:
    """Where the passwords of an argument start and end, in order and without overlap."""
    matches = [URL_PASSWORD.match(argument)]
    matches += [
        match
        for match in _URL_PARAMETER.finditer(argument)
        if _SECRET_KEY.search(unquote(match["key"]))
    ]
    spans = [match.span("secret") for match in matches if match]
    spans += [
        match.span("secret")
        for match in _SETTING_IN_ARGUMENT.finditer(argument)
        if not any(start <= match.start("secret") <= end for start, end in spans)
    ]
    merged: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _spellings(secret: str) -> Iterator[str]:
    """The forms in which a library may print a password."""
    for text in (secret, unquote(secret), secret.strip("'")):
        yield from (text, quote(text, safe=""), repr(text)[1:-1], " ".join(text.split()))


def _with_secret_hidden(match: re.Match[str]) -> str:
    start, end = match.span("secret")
    return match.string[match.start() : start] + HIDDEN + match.string[end : match.end()]
