"""Stop a job whose answers could change with a column that no option uses.

A table from pgRouting has a `reverse_cost`, and one from Gephi a `Type` that may be `Undirected`.
Such columns are known by their names, and are read along with the edges. `doubts_about` looks at
their values in every row. `check_doubts` then stops the job if its options contradict them. Those
are two steps because in a user's own pipeline, one transform reads and another has the options.

A partition key or a time matters only if it tells rows of one graph apart. Whole graphs are needed
to see that, so `_solve/merged_rows.py` checks those.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.casts import cast_ids, plain
from randbf._columns.kinds import is_text, plain_type
from randbf._columns.numerals import parse_doubles
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message

Mask = NDArray[np.bool_]

# What a value can say of its row's direction.
NOTHING, FORWARD, BOTH_WAYS, BACKWARD, UNCLEAR = range(5)


def _saying(direction: int, words: str) -> dict[str, int]:
    return dict.fromkeys(words.split(","), direction)


_TRUE, _FALSE = "true,t,yes,y,1", "false,f,no,n,0,"  # An empty cell is a flag that is not set.
_LABELS = {
    **_saying(FORWARD, "directed,oneway,1way,unidirectional"),
    **_saying(BOTH_WAYS, "undirected,mutual,bidirectional,twoway,2way,bothway,bothways"),
}
_DIRECTIONS = {
    **_LABELS,
    **_saying(FORWARD, "forward,forwards,ft,ab"),
    **_saying(BOTH_WAYS, "both,b,bothdirections,<>,<->"),
    **_saying(BACKWARD, "-1,backward,backwards,reverse,reversed,tf,ba"),
}
_ONE_WAY = _DIRECTIONS | _saying(FORWARD, _TRUE) | _saying(BOTH_WAYS, _FALSE)
_TWO_WAY = _DIRECTIONS | _saying(BOTH_WAYS, _TRUE) | _saying(FORWARD, _FALSE)
_CODES = _DIRECTIONS | _saying(FORWARD, "1") | _saying(BOTH_WAYS, "0,2,3")


class Rule(NamedTuple):
    """One sort of column that changes an answer if it is left unread."""

    names: str  # a pattern for the column's name, in lower case and without punctuation
    option: str  # the option that would use the column
    words: dict[str, int] | None = None  # for a direction: what each value says
    others_say: int = NOTHING  # and what any other value says
    transform: str | None = None  # the one weight transform under which the column would count


_COST = "(cost|weight|length|distance|dist|duration|minutes|seconds)"
_BACK = "(reversed?|rev|back|backwards?|inverse)"
RULES = (
    Rule("(is)?(oneway|directed)(flag)?", "undirected", _ONE_WAY, UNCLEAR),
    Rule(
        "(is)?(twoway|bothways?|bidir(ect(ional|ed))?|undirected|symmetric)(flag)?",
        *("undirected", _TWO_WAY, UNCLEAR),
    ),
    Rule("(edge|link|travel|traffic)?dir(ection)?", "undirected", _CODES),
    Rule("(edge|link)?type", "undirected", _LABELS),
    Rule(
        f"{_BACK}(travel)?({_COST}|time|rate|price).{{0,4}}|(r|return){_COST}"
        f"|(travel)?({_COST}|time|rate|price)({_BACK}|ba)",
        "back_weight_column",
    ),
    Rule("(best)?ask(price|px|rate)?", "ask_column"),
    Rule("(best)?offer(price|px|rate)?", "ask_column", transform="neg-log"),
    Rule("max(imum|imal)?(time)?lag.{0,7}|lagmax", "max_lag_column"),
    Rule("max(imum|imal)?(time)?(gap|delay|wait).{0,7}", "max_lag_column", transform="negate"),
    Rule(
        "(taker|maker|trading|trade|transaction|tx|swap|pool|exchange)?(fees?|commission)"
        "(rate|bps?|pct|percent(age)?|tier)?",
        "fee",
        transform="neg-log",
    ),
)
# A pattern for the name of a time, in lower case and with its words joined by underscores.
_TIME = re.compile(
    r"(ts|dt|ds|time|date|day|as_?of|valid_from)(_(utc|[mun]s))?|.*(time_?stamp|date_?time).*"
    r"|.+_(at|ts|dt|date)|(.+_)?(last_?update|updated|modified|created)(_on)?"
    r"|(event|update|quote|trade|tick|snapshot|open|close)_?(time|date)"
)
_ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
_WHAT_IT_WOULD_BE = {
    "back_weight_column": "the weight of the way back",
    "ask_column": "the price of the trade back",
    "max_lag_column": "the longest lag that a plan allows",
}


@lru_cache(1024)
def rule_for(name: str) -> Rule | None:
    """The rule for a column, or for a field such as props.oneway."""
    bare = re.sub(r"[\W_]", "", name.casefold())
    spellings = {bare, re.sub(r"[\W_]", "", name.casefold().rpartition(".")[2])}
    return next((r for r in RULES if any(re.fullmatch(r.names, s) for s in spellings)), None)


def columns_to_check(unused: Iterable[str], options: ReadOptions) -> tuple[str, ...]:
    """The unused columns whose values must be seen. A column for the way back settles the ways."""
    return tuple(
        name
        for name in dict.fromkeys(unused)
        if (rule := rule_for(name)) and (rule.option == "fee" or not options.way_back)
    )


def is_surely_of_an_edge(name: str) -> bool:
    """True for `oneway` or `ask`. A `type` or a `direction` might tell graphs apart instead."""
    rule = rule_for(name)
    return rule is not None and (rule.words is None or rule.others_say == UNCLEAR)


def is_named_as_time(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", name.rpartition(".")[2])
    return _TIME.fullmatch(words.strip("_").casefold()) is not None


def is_written_as_time(value: Any) -> bool:
    """Text has no types, so there a date in ISO form marks its column as a time."""
    return isinstance(value, str) and _ISO_DATE.fullmatch(value) is not None


def is_time_key(name: str, values: list[Any]) -> bool:
    """Whether a partition key holds a time, or a part of one."""
    is_part = re.fullmatch(r"(?i)(.*_)?(year|month|week|day|hour|hr|minute)", name) is not None
    return is_part or is_named_as_time(name) or any(is_written_as_time(str(one)) for one in values)


def is_time_type(arrow: pa.DataType) -> bool:
    arrow = plain_type(arrow)
    return pa.types.is_date(arrow) or pa.types.is_timestamp(arrow) or pa.types.is_time(arrow)


def to_ignore(name: str) -> Message:
    """The end of every message about an unused column."""
    return Message("; or if the column does not matter, pass ", Flag("ignore_column", name))


class Doubt(NamedTuple):
    """The first value of a column that would contradict some options."""

    column: str
    value: str | None
    row: int  # its index in the block
    if_undirected: bool | None = None  # It does so only if `undirected` has this value.
    says: int = NOTHING
    place: str = ""  # its file and row, for the message


class Edges(NamedTuple):
    """What the options make of a block's rows, as far as the reading options tell."""

    is_edge: Mask  # false for a row that only declares a vertex
    weights: Any  # None if all are 1
    goes_both_ways: Mask | None  # under `undirected_where`
    null_weights: tuple[float, ...]  # the markers for no edge


def doubts_about(name: str, column: Any, edges: Edges, comparison: str | None) -> Iterator[Doubt]:
    """Look at all values of a column that has a rule.

    If `undirected_where` names the column, `comparison` is Arrow's name for what it does with it.
    """
    rule, chosen = rule_for(name), edges.goes_both_ways
    assert rule is not None
    # The rows that go both ways, for each value that the option `undirected` may have.
    ways: dict[bool | None, Any] = {False: np.False_, True: np.True_}
    if chosen is not None:
        ways = {None: chosen}

    def first(rows: Mask, *details: Any) -> Iterator[Doubt]:
        if (rows := rows & edges.is_edge).any():
            row = int(rows.argmax())
            value = column[row].as_py()
            yield Doubt(name, None if value is None else str(value), row, *details)

    if rule.words:
        if comparison:  # The user has said what codes and empty cells mean, but words may vary.
            codes = ("", "0", "1", "2", "3") if rule.words is _CODES else ("",)
            rule = rule._replace(
                words=rule.words | dict.fromkeys(codes, NOTHING), others_say=NOTHING
            )
        says = _directions(column, rule)
        for undirected, is_two_way in ways.items() if says.any() else ():
            wrong = {BACKWARD: np.True_, UNCLEAR: np.True_}
            wrong |= {BOTH_WAYS: ~is_two_way, FORWARD: is_two_way}
            is_open = ~is_two_way if comparison == "equal" else np.True_  # It names that value.
            for direction, is_wrong in wrong.items():
                yield from first((says == direction) & is_wrong & is_open, undirected, direction)
    elif not comparison:
        values = numbers_in(column)
        counts = np.isfinite(values) & ~np.isin(values, edges.null_weights)
        if rule.option == "fee":  # One fee for all rows may be the one that the options give.
            yield from first(counts)
            yield from first(counts & (values != values[(counts & edges.is_edge).argmax()]))
        elif rule.option == "back_weight_column" and counts.any():
            is_same = edges.weights is None or values == numbers_in(edges.weights)
            for undirected, is_two_way in ways.items():
                yield from first(counts & ~(is_two_way & is_same), undirected)
        else:
            yield from first(counts & (values > 0) if rule.option == "ask_column" else counts)


def check_doubts(doubts: Iterable[Doubt], options: ReadOptions) -> None:
    """Raise InputError for the first doubt that these options leave."""
    for doubt in doubts:
        name, rule = doubt.column, rule_for(doubt.column)
        assert rule is not None
        if doubt.if_undirected not in (None, options.undirected):
            continue
        if rule.transform not in (None, options.weight_transform):
            continue
        fees = (options.fee or 0) * np.array([1, 100, 10_000])  # Also in percent, or basis points.
        if (
            rule.option == "fee"
            and np.isclose(numbers_in(pa.array([doubt.value])), fees, atol=0).any()
        ):
            continue
        holds = "is empty" if doubt.value is None else f"holds {doubt.value!r:.80}"
        raise InputError(
            f"{doubt.place}, the column {name!r} {holds}",
            _advice(doubt, rule, options),
            to_ignore(name),
        )


def _advice(doubt: Doubt, rule: Rule, options: ReadOptions) -> Message:
    name, every_row = doubt.column, Flag("undirected", True)
    if rule.option == "fee":
        return Message(
            *(", which no rate allows for. Give one fee for all trades with ", Flag("fee")),
            *(", or take each fee off its rate first, as a ", Flag("query"), " can"),
        )
    if rule.option != "undirected":
        what, flag = _WHAT_IT_WOULD_BE[rule.option], Flag(rule.option, name)
        return Message(f", which no option uses. If it is {what}, pass ", flag)
    if doubt.says == BACKWARD:
        return Message(
            ", which may say that the edge goes from dst to src. Swap the ends of such rows first, "
            "as a ",
            *(Flag("query"), " can"),
        )
    if options.undirected_where:
        return Message(
            *(", which may say another direction than ", Flag("undirected_where"), " gives the "),
            "row. Mend the condition, or spell each direction in one way",
        )
    if doubt.says == FORWARD:
        return Message(
            ", which may say that the edge is one-way, but it would be read both ways. Choose the "
            "rows that go both ways with ",
            *(Flag("undirected_where"), ", and not with ", every_row),
        )
    these_rows = Flag("undirected_where", doubt.value and f"{name} = {doubt.value}")
    return Message(
        *(", which may say that the edge goes both ways. If so, pass ", these_rows),
        *(", or for all rows ", every_row),
    )


def _directions(column: Any, rule: Rule) -> NDArray[np.int8]:
    """What each value says. Each distinct value is looked up once."""
    assert rule.words is not None
    try:
        is_words = is_text(plain_type(column.type))
        encoded = cast_ids(column, "string") if is_words else plain(column).dictionary_encode()
        words = pa.concat_arrays([encoded.dictionary.cast(pa.string()), pa.array([""])])
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # Its values are not words or numbers.
        return np.full(len(column), rule.others_say, np.int8)
    words = pc.replace_substring_regex(pc.utf8_lower(words), r"[\s_]|\b-\b|[.,]0+$", "")
    meanings = np.array([*rule.words.values(), rule.others_say], np.int8)
    says = meanings[pc.index_in(words, pa.array(rule.words)).fill_null(-1).to_numpy()]
    return says[encoded.indices.fill_null(-1).to_numpy()] if says.any() else says[:0]


def numbers_in(column: Any) -> NDArray[np.float64]:
    """Each value as a float, or NaN. Of text such as 0,1%, the number in it counts."""
    values = plain(column)
    if is_text(values.type):
        encoded = values.cast(pa.large_string()).dictionary_encode()
        found = pc.extract_regex(encoded.dictionary, r"(?P<n>-?\d*[.,]?\d+(?:[eE][+-]?\d+)?)")
        values = parse_doubles(pc.replace_substring(found.flatten()[0], ",", "."))
        values = values.take(encoded.indices)
    elif pa.types.is_duration(values.type):
        values = values.view(pa.int64())
    elif pa.types.is_decimal(values.type):  # Arrow's direct cast is not correctly rounded.
        values = values.cast(pa.string())
    elif not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        return np.full(len(values), np.nan)
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
