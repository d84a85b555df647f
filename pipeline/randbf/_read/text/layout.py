"""Settle, from the census of a whole text file, the kind of each column and how to read it."""

from collections.abc import Iterable
from typing import NamedTuple

from randbf._columns.kinds import WEIGHT_ROLES, kind_for, with_kind
from randbf._columns.selection import Selection
from randbf._columns.weight_types import named_weight_kind
from randbf._options import ReadOptions
from randbf._options.errors import Flag
from randbf._options.schemas import Kinds
from randbf._read.files import FileLayout
from randbf._read.text.census import Census, Questions
from randbf._read.text.coding import LEGACY
from randbf._read.text.errors import TextError
from randbf._read.text.footers import EdgePlaces
from randbf._read.text.ids import DOUBTFUL_NULL, DUMP_NULL, ID_KINDS, USUAL_NULLS, Marker
from randbf._read.text.numbers import EITHER, MARKS
from randbf._read.text.pieces import Syntax


class TextColumns(NamedTuple):
    """The selected columns of a text file."""

    selection: Selection
    places: dict[str, int]  # in a row, by name. A column that comes from the path has none.

    @classmethod
    def of(cls, selection: Selection, names: Iterable[str]) -> "TextColumns":
        wanted = set(selection.names)
        return cls(selection, {name: at for at, name in enumerate(names) if name in wanted})

    @property
    def roles(self) -> dict[str, int]:
        """The place of each role."""
        return {
            role: self.places[name] for role, name in self.selection.roles if name in self.places
        }

    def questions(self, options: ReadOptions, has_footers: bool = False) -> Questions:
        """What the census must find out."""
        roles, places = self.roles, self.places
        ids = tuple(place for role, place in roles.items() if role not in WEIGHT_ROLES)
        weights = tuple(place for role, place in roles.items() if role in WEIGHT_ROLES)
        conditions = [one for one in self.selection.comparisons if one.column in places]
        compared = [places[one.column] for one in conditions if one.is_number]
        has_ends = has_footers and {"src", "dst"} <= roles.keys()
        return Questions(
            ids,
            numbers=tuple(sorted({*weights, *compared}.difference(ids))),
            graph=roles.get("graph_id"),
            ends=EdgePlaces(roles["src"], roles["dst"]) if has_ends else None,
            markers=USUAL_NULLS if options.null is None else _named_nulls(options),
            decimals=weights if options.weight_type == "decimal" else (),
            others=tuple(places.values()),
        )


class Settings(NamedTuple):
    """All that a worker needs to read a text file."""

    syntax: Syntax
    places: tuple[tuple[str, int], ...]  # of the selected columns, by name
    numbers: tuple[int, ...]  # the places that hold numbers
    decimal_mark: str
    ends: EdgePlaces | None  # given if there are footers to skip
    nulls: tuple[tuple[int, tuple[Marker, ...]], ...]  # by place
    whole_floats: tuple[int, ...]  # the places where some ids are written as 2.0


def check_encoding(census: Census) -> None:
    """Raise TextError for a file that is only partly UTF-8."""
    if LEGACY in census.oddities and "utf-8" in census.oddities:
        good, bad = census.oddities["utf-8"].line, census.oddities[LEGACY].line
        cause = f"line {good} is UTF-8, but line {bad} is not"
        cause = cause if good != bad else f"line {bad} is only partly UTF-8"
        raise TextError(f"{cause}; mend it, or name the file's ", Flag("encoding"))


def decimal_mark(census: Census, delimiter: str) -> str:
    """The file's decimal mark. Raises TextError if its numbers do not settle that."""

    def shown(proof: str) -> str:
        return "line {} has {!r}".format(*census.proofs[proof])

    proven = [mark for mark in MARKS if mark in census.proofs]
    if len(proven) > 1:
        raise TextError(f"{shown('.')}, but {shown(',')}; say which is the ", Flag("decimal_mark"))
    # Commas between fields go with decimal points.
    unsure = [EITHER + mark for mark in MARKS[delimiter == "," :] if EITHER + mark in census.proofs]
    if unsure and not proven:
        raise TextError(
            f"{shown(unsure[0])}, in which the mark may part thousands or decimals; "
            "say which with ",
            *(Flag("decimal_mark", "."), " or ", Flag("decimal_mark", ",")),
        )
    return proven[0] if proven else "."


def null_markers(
    columns: TextColumns, census: Census, options: ReadOptions, has_tabs: bool
) -> dict[int, frozenset[Marker]]:
    """The markers that stand for null, at each place.

    Quotes make a marker plain text, as PostgreSQL and R mean them to. But a marker that the user
    names, and that the file never writes bare, comes from a program that quotes everything.
    """
    seen = {marker for ids in census.ids.values() for marker in ids.markers}
    if options.null is not None:
        named = {Marker(text, False) for text in _named_nulls(options)}
        named |= {Marker(one.text, True) for one in named if one not in seen}
        # A marked weight may stand for no edge, so it is left for `make_block`, as in any format.
        words = frozenset(one for one in named if one.text not in options.null_weights)
        weights = [place for role, place in columns.roles.items() if role in WEIGHT_ROLES]
        return dict.fromkeys(columns.places.values(), frozenset(named)) | dict.fromkeys(
            weights, words
        )
    nulls: dict[int, frozenset[Marker]] = {}
    kinds, sure = (
        _id_kinds(columns, census, None),
        {Marker(DUMP_NULL, False)} if has_tabs else set(),
    )
    for role, place in columns.roles.items():
        if place in census.ids:
            own = set(census.ids[place].markers)
            has_doubt = any(marker.text == DOUBTFUL_NULL for marker in own)
            # Among integers, a word such as NULL is no id.
            is_numbered = kind_for(kinds, role) not in (None, "string") and not has_doubt
            nulls[place] = frozenset(own if is_numbered else own & sure)
    in_ids = frozenset(sure.union(*nulls.values()))
    return dict.fromkeys(columns.places.values(), in_ids) | nulls


def text_layout(
    format: str,
    syntax: Syntax,
    columns: TextColumns,
    census: Census,
    options: ReadOptions,
    mark: str,
) -> FileLayout:
    """The layout of a file whose decimal mark is `mark`."""
    selection, questions = (
        columns.selection,
        columns.questions(options, has_footers=format == "csv"),
    )
    nulls = null_markers(columns, census, options, getattr(syntax, "delimiter", "") == "\t")
    kinds = _id_kinds(columns, census, nulls)
    weights = [place for role, place in columns.roles.items() if role in WEIGHT_ROLES]
    if weights:
        has_fractions = any((place, mark) in census.fractional for place in weights)
        weight_type = options.weight_type or ("float" if has_fractions else "integer")
        kind = named_weight_kind(weight_type, census.scales.get(mark, 0))
        kinds = with_kind(kinds, "weight", kind)
    places = columns.places
    settings = Settings(
        syntax,
        tuple(places.items()),
        questions.numbers,
        mark,
        questions.ends,
        tuple((place, tuple(sorted(markers))) for place, markers in nulls.items()),
        tuple(place for place, ids in census.ids.items() if ids.first_whole_float),
    )
    # Text has no types, so a condition on a number compares numbers.
    conditions = tuple(one._replace(is_untyped=True) for one in selection.conditions)
    both_ways = selection.both_ways and selection.both_ways._replace(is_untyped=True)
    return FileLayout(
        format,
        selection._replace(conditions=conditions, both_ways=both_ways),
        constants=tuple(name for name in selection.names if name not in places),
        inferred_kinds=kinds,
        settings=settings,
    )


def _named_nulls(options: ReadOptions) -> tuple[str, ...]:
    return tuple(text for text in options.null or () if text != "none")


def _id_kinds(
    columns: TextColumns, census: Census, nulls: dict[int, frozenset[Marker]] | None
) -> Kinds:
    """The kinds of the ids, if these markers are null. With no `nulls`, all markers are."""
    kinds = Kinds()
    for role, place in columns.roles.items():
        if role not in WEIGHT_ROLES:
            ids = census.ids.get(place)
            kind = ids.kind if ids else None
            if ids and nulls is not None and not nulls[place].issuperset(ids.markers):
                kind = "string"
            kinds = with_kind(kinds, role, max(kind, kind_for(kinds, role), key=ID_KINDS.index))
    return kinds
