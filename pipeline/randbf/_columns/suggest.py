"""Suggest the id that a user may have meant."""

import difflib
import sys
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_texts

# Python compares only this many ids closely. Arrow picks them, by the letter pairs that they share.
_CANDIDATES = 100
# Ids that Arrow cannot spell as text are spelled in Python, and only this many of them.
_MOST_SPELLED = 50_000
_CLOSE = 0.4  # the share of characters that may differ in a likely misspelling
_EXAMPLES = 3


class Suggestion(NamedTuple):
    text: str  # to follow a sentence, such as "; did you mean 'lake'?"
    distance: float  # less is nearer
    is_close: bool = False


NO_SUGGESTION = Suggestion("", sys.float_info.max)


def suggest(wanted: pa.Array, ids: pa.Array) -> Suggestion:
    """Suggest the nearest of `ids` for an unknown id, which is given as an array of one.

    Integers are compared by value, and other ids by their spelling. If no spelling is close, the
    suggestion gives examples of the ids.

    >>> suggest(pa.array(["Lake"]), pa.array(["depot", "hill", "lake"])).text
    "; did you mean 'lake'?"
    """
    if len(ids) == 0:
        return NO_SUGGESTION
    if ids.type == pa.int64():
        values, value = ids.to_numpy(), wanted[0].as_py()
        below, above = values[values <= value], values[values > value]
        sides = [*([int(below.max())] if len(below) else ()), *np.sort(above)[:1].tolist()]
        nearest = min(sides, key=lambda one: abs(one - value))
        return Suggestion(f"; the nearest id is {nearest}", float(abs(nearest - value)))

    texts = ids if ids.type == pa.string() else pa.array(id_texts(ids[:_MOST_SPELLED]))
    typed = id_texts(wanted)[0].strip().lower()[:200]

    def distance(text: str) -> float:
        return 1 - difflib.SequenceMatcher(None, typed, text.strip().lower()[:200]).ratio()

    least, best = min((distance(text), text) for text in _candidates(typed, texts))
    if least <= _CLOSE:
        return Suggestion(f"; did you mean {best!r}?", least, is_close=True)
    examples = ", ".join(map(repr, texts[:_EXAMPLES].to_pylist()))
    return Suggestion(
        f"; the ids there {'include' if len(ids) > _EXAMPLES else 'are'} {examples}", 1.0
    )


def quoted(text: str, kind: pa.DataType) -> str:
    """Return an id as a message shows it: in quotes, unless it is a number."""
    return text if pa.types.is_integer(kind) or pa.types.is_decimal(kind) else repr(text)


def _candidates(typed: str, texts: pa.Array) -> list[str]:
    if len(texts) > _CANDIDATES:
        lower = pc.utf8_lower(texts)
        score = -np.abs(pc.utf8_length(lower).to_numpy() - len(typed)) / 2
        score += np.asarray(pc.equal(lower, typed)) * 100
        pairs = list(dict.fromkeys(typed[at : at + 2] for at in range(max(len(typed) - 1, 1))))
        for pair in pairs[:: len(pairs) // 12 + 1]:
            score += np.asarray(pc.match_substring(lower, pair))
        texts = texts.take(np.argsort(-score, kind="stable")[:_CANDIDATES])
    return list(texts.to_pylist())
