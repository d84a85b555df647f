"""Settle the reading options between `ReadEdges` and `ShortestPaths`, so that none is ignored."""

from collections.abc import Set

import apache_beam as beam

from randbf._beam.read_edges import CLEANING_OPTIONS
from randbf._beam.specs import EdgeSpec, declared_in, is_as_declared, spec_of
from randbf._columns.roles import EDGE_ROLES, WEIGHT_ROLES
from randbf._options import Options, ReadOptions
from randbf._options.errors import Flag, InputError

# The column that ReadEdges emits for each option that names one.
_EMITTED_AS = {role.option: role.name for role in EDGE_ROLES if role.name not in WEIGHT_ROLES[1:]}


def agree_on_options(
    edges: beam.PCollection, options: Options, named: Set[str]
) -> tuple[Options, EdgeSpec | None]:
    """Return the options for ShortestPaths, and the spec that ReadEdges declared for `edges`.

    The spec is None if `edges` has none, or if the options choose other rows or columns than
    ReadEdges did. ShortestPaths must then treat `edges` like any other tables.

    `named` are the options that the user passed to ShortestPaths, with any value. Raises
    InputError for an option that could have no effect on the tables that ReadEdges emits.
    """
    spec = spec_of(edges, EdgeSpec)
    if spec is None:
        _check_direction_is_known(edges.pipeline, named)
        return options, None
    if spec.refusal and not options.read.undirected:
        raise InputError(spec.refusal)
    if spec.options.undirected:
        if "undirected" in named and not options.read.undirected:
            raise InputError(
                "ReadEdges has ", Flag("undirected", True), ", but ShortestPaths has it off"
            )
        options = options.replace(undirected=True)

    differing = _differing(options.read, spec.options)
    if not differing:
        shared = spec.options.values().keys() - {*CLEANING_OPTIONS, "undirected"}
        return options.replace(**{name: getattr(spec.options, name) for name in shared}), spec
    # After a step of the user's own, the options may be meant for the emitted columns.
    is_direct = is_as_declared(edges)
    for name in differing:
        is_absent = name in _EMITTED_AS and getattr(options.read, name) not in _EMITTED_AS.values()
        if is_direct or is_absent:
            raise InputError(
                Flag(name), " must be given to ReadEdges, which chooses rows and columns"
            )
    return options, None


def _differing(own: ReadOptions, read_edges_options: ReadOptions) -> list[str]:
    """The options of ShortestPaths that would choose other rows or columns than ReadEdges did."""
    differing = []
    for option in own.given():
        name = option.name
        value, read_with = getattr(own, name), getattr(read_edges_options, name)
        is_same = value == read_with or (read_with is None and value == _EMITTED_AS.get(name))
        if name == "edge_id_column" and read_with is None:  # ReadEdges emitted no edge ids.
            is_same = False
        if not is_same and name not in (*CLEANING_OPTIONS, "undirected"):
            differing.append(name)
    return differing


def _check_direction_is_known(pipeline: beam.Pipeline, named: Set[str]) -> None:
    is_any_undirected = any(spec.options.undirected for spec in declared_in(pipeline, EdgeSpec))
    if is_any_undirected and "undirected" not in named:
        raise InputError(
            "this pipeline's ReadEdges reads undirected edges, but ShortestPaths cannot tell "
            "whether those are the edges that it gets; pass it ",
            Flag("undirected", True),
            " or ",
            Flag("undirected", False),
        )
