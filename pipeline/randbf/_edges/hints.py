"""Notice columns that no option names, but that say how a row is meant to be read.

A table from pgRouting has a `reverse_cost`, and one from Gephi a `Type` that may be `Undirected`.
Reading only the usual columns of such a table would give a wrong answer in silence.
"""

import re
from collections.abc import Collection, Iterable, Iterator

from randbf._spec.errors import Flag, InputError, Message
from randbf._spec.options import ReadOptions

_COST = "(cost|weight|length|distance|dist|time|duration|minutes|seconds|rate|price)"
_BACK = "(reversed?|rev|back|backwards?|return|inverse|ba)"
# The patterns below match a column's name in lower case, without its punctuation.
_BACK_WEIGHT = re.compile(rf"({_BACK}|r)(travel)?{_COST}.{{0,4}}|(travel)?{_COST}{_BACK}")
_ASK = re.compile(r"(best)?(ask|offer)(price|px|rate)?")
_MAX_LAG = re.compile(r"max(imum|imal)?(time)?(lag|gap|delay|wait).{0,7}|(lag|gap)max")
_WAYS = re.compile(r"(is)?(oneway|twoway|bothways|bidirect(ional|ed)|(un)?directed|symmetric)")
_LABELS = re.compile(r"(edge|link)?(type|direction)")

_UNDIRECTED = {"undirected", "mutual", "both", "bidirectional", "two-way", "twoway"}


def hinting_columns(names: Iterable[str], used: Collection[str]) -> tuple[str, ...]:
    """The columns that are not used, and whose names suggest that they should be."""
    patterns = _BACK_WEIGHT, _ASK, _MAX_LAG, _WAYS, _LABELS
    return tuple(
        name
        for name in names
        if name not in used and any(pattern.fullmatch(_bare(name)) for pattern in patterns)
    )


def label_columns(hints: Iterable[str]) -> list[str]:
    """The hinting columns whose values must be seen, by `check_labels`."""
    return [name for name in hints if _LABELS.fullmatch(_bare(name))]


def column_warnings(hints: Iterable[str], options: ReadOptions) -> Iterator[Message]:
    """A warning for each hinting column whose name alone gives a reason for one."""
    if options.way_back:
        return
    ways = "both ways" if options.undirected else "one way only"
    for name in hints:
        unread = f"the column {name!r} was not read, and each row is an edge {ways}; "
        if _BACK_WEIGHT.fullmatch(_bare(name)):
            flag = Flag("back_weight_column", name)
            yield Message(unread, "if it is the weight of the way back, pass ", flag)
        elif _ASK.fullmatch(_bare(name)):
            flag = Flag("ask_column", name)
            yield Message(unread, "if it is the price of the trade back, pass ", flag)
        elif _MAX_LAG.fullmatch(_bare(name)):
            flag = Flag("max_lag_column", name)
            yield Message(unread, "if it is the longest lag that a plan allows, pass ", flag)
        elif _WAYS.fullmatch(_bare(name)):
            yield Message(
                *(unread, "pass ", Flag("undirected", True), " if all rows go both ways, or "),
                *(Flag("back_weight_column"), " if only some do"),
            )


def check_labels(
    name: str, values: Iterable[object], options: ReadOptions, location: str
) -> Iterator[Message]:
    """Compare the direction that the options give all rows with some values of a label column.

    Raises InputError if the rows are called undirected but would be read one way only. Yields a
    warning if only some of them are.
    """
    labels = {value.strip().casefold() for value in values if isinstance(value, str)}
    if options.way_back:
        return
    if labels == {"undirected"} and not options.undirected:
        raise InputError(
            f"{location}: the column {name!r} says that the edges are undirected; pass ",
            Flag("undirected", True),
        )
    if options.undirected and {"directed", "undirected"} <= labels:
        yield Message(f"the column {name!r} calls some edges directed, but all were read both ways")
    elif labels & _UNDIRECTED and not options.undirected:
        yield Message(
            f"the column {name!r} says that some edges go both ways, but all were read one way ",
            *("only; pass ", Flag("undirected", True), " or ", Flag("back_weight_column")),
        )


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
