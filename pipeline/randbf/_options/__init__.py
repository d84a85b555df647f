"""Every option, declared once, in four groups: read, query, search and run."""

from randbf._options.declare import Group, Kind, Option, is_set, listed
from randbf._options.job import FORMAT_1, GROUPS, SOLVING, Options, declared_in
from randbf._options.query import DELETED_GRAPHS, MOST_PAIRS, SOURCE_OPTIONS, TABLES, QueryOptions
from randbf._options.read import ReadOptions
from randbf._options.run import ONLY_FOR_RUN, RunOptions, usable_cores
from randbf._options.search import SearchOptions

__all__ = [
    "DELETED_GRAPHS",
    "FORMAT_1",
    "GROUPS",
    "MOST_PAIRS",
    "ONLY_FOR_RUN",
    "SOLVING",
    "SOURCE_OPTIONS",
    "TABLES",
    "Group",
    "Kind",
    "Option",
    "Options",
    "QueryOptions",
    "ReadOptions",
    "RunOptions",
    "SearchOptions",
    "declared_in",
    "is_set",
    "listed",
    "usable_cores",
]
