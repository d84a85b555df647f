"""All the options of one job: the four groups together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from randbf._options.compare import CompareOptions, as_comparison
from randbf._options.declare import Group, Option, is_set, listed
from randbf._options.errors import Flag, InputError, unknown
from randbf._options.query import QueryOptions
from randbf._options.read import ReadOptions
from randbf._options.run import RunOptions
from randbf._options.search import SearchOptions
from randbf._options.secrets import hide_secrets, query_digest
from randbf_core._internal import ALGORITHMS, Method

GROUPS: tuple[type[Group], ...] = (ReadOptions, QueryOptions, SearchOptions, RunOptions)
# The groups that decide the rows of a result.
SOLVING = GROUPS[:3]
_SQL = ("query", "sources_query", "pairs_query")
# The options that every manifest records. A later option is recorded only if it was given.
FORMAT_1 = (
    *("graph_column", "src_column", "dst_column", "weight_column", "graph_per_file"),
    *("single_graph", "source", "sources", "virtual_source", "undirected", "weight_transform"),
    *("algorithm", "cycle_check", "confidence", "seed", "tolerance", "trace", "on_bad_row"),
    *("max_edges", "max_relaxations"),
)


def declared_in(*groups: type[Group]) -> list[Option]:
    """The declarations of these groups' options."""
    return [option for group in groups for option in group.declared()]


@dataclass(frozen=True)
class Options:
    read: ReadOptions = field(default_factory=ReadOptions)
    query: QueryOptions = field(default_factory=QueryOptions)
    search: SearchOptions = field(default_factory=SearchOptions)
    run: RunOptions = field(default_factory=RunOptions)
    compare: CompareOptions = field(default_factory=CompareOptions)

    def __post_init__(self) -> None:
        try:
            method = self.method(tolerance=self.search.tolerance or 0.0)
            for algorithm, seed in self.compare.trials(self.search.seed):
                replace(method, algorithm=algorithm, seed=seed)
        except ValueError as error:
            raise InputError(str(error)) from None
        query = self.query
        seeks_cycles = query.max_hops is None or query.best_cycle or query.top_cycles
        if self.run.fail_on_cycle and not seeks_cycles:
            raise InputError(
                *(Flag("fail_on_cycle"), " would have no effect, since no cycle is sought under "),
                *(Flag("max_hops"), "; add ", Flag("best_cycle", True)),
            )

    @classmethod
    def of(cls, **values: Any) -> "Options":
        """Sort values into their groups. Raises InputError for an unknown name or a bad value."""
        known = [option.name for option in declared_in(*GROUPS, CompareOptions)]
        for name in sorted(values.keys() - known):
            if f"{name}_column" in known:  # As in NetworkX's weight="km".
                raise InputError(f"unknown option {name}; did you mean {name}_column?")
            raise unknown("option", name, known)
        kinds: tuple[type[Group], ...] = (*GROUPS, CompareOptions)
        groups: list[Any] = [
            group(**{one.name: values[one.name] for one in group.declared() if one.name in values})
            for group in kinds
        ]
        return cls(*groups)

    @classmethod
    def for_call(cls, caller: str, values: Mapping[str, Any], *groups: type[Group]) -> "Options":
        """Options from the keyword arguments of `caller`, which takes only these groups."""
        taken = {option.name for option in declared_in(*groups) if not option.command_only}
        for option in declared_in(*GROUPS):
            if option.name in values and option.name not in taken:
                reason = "only the command" if option.command_only else f"not {caller}"
                verb = "is for" if option.command_only else "is an option of run, but"
                raise InputError(Flag(option.name), f" {verb} {reason}")
        if CompareOptions in groups:
            return cls.of(**as_comparison(dict(values)))
        for name in values.keys() & {option.name for option in CompareOptions.declared()}:
            raise InputError(Flag(name), f" is an option of compare, but not of {caller}")
        return cls.of(**values)

    def values(self) -> dict[str, Any]:
        """The value of every option, by name."""
        return (
            self.read.values()
            | self.query.values()
            | self.search.values()
            | self.run.values()
            | self.compare.values()
        )

    def replace(self, **changes: Any) -> "Options":
        """A copy in which some options have other values."""
        return self.of(**self.values() | changes)

    def for_workers(self) -> "Options":
        """A copy with a digest in place of each query, which may hold secrets."""
        return self.replace(**self._digests()) if self.has_sql else self

    def without_sql(self) -> "Options":
        return self.replace(**dict.fromkeys(_SQL))

    @property
    def has_sql(self) -> bool:
        return self.read.query is not None or self.query.table_query is not None

    def check_has_no_sql(self, caller: str) -> None:
        for name in self._digests():
            raise InputError(
                Flag(name), f" is for run, watch and solve_table, but not for {caller}"
            )

    def _digests(self) -> dict[str, str]:
        """Passwords go first, so that nobody can try guesses on a digest."""
        queries = {name: self.values()[name] for name in _SQL}
        return {
            name: query_digest(hide_secrets(sql))
            for name, sql in queries.items()
            if sql is not None
        }

    def method(self, **rounding: float) -> Method:
        """The settings of the core's search. `rounding` depends on the type of the weights."""
        search = self.search
        is_all_pairs = self.query.all_sources and search.cycle_check == "eager"
        is_auto = is_all_pairs or self.query.max_hops is not None
        return Method(
            algorithm=search.algorithm or ("auto" if is_auto else Method.algorithm),
            cycle_check=search.cycle_check,
            confidence=search.confidence,
            seed=search.seed,
            max_relaxations=search.max_relaxations,
            trace="iterations" in self.query.written,
            **rounding,
        )

    def question(self) -> dict[str, Any]:
        """What is asked of each graph, by option, as JSON values. Of a table, only that it is."""
        values = self.values()
        ids = {
            name: sorted({str(one) for one in _as_json(listed(values[name]))})
            for name in ("source", "target", "through")
        }
        tables = {name: self.query.has(name) for name in ("sources", "pairs")}
        others = ("all_sources", "virtual_source", "nearest", "reverse", "max_hops")
        read = self.read
        is_two_way = bool(read.undirected or read.undirected_where or read.way_back)
        ways = {"undirected": is_two_way, "weight_transform": read.weight_transform}
        # Earlier loads did not record these, and had none of them.
        limits = {
            name: values[name] for name in ("max_distance", "only_targets") if is_set(values[name])
        }
        return ids | tables | {name: values[name] for name in others} | ways | limits

    def record(self) -> dict[str, Any]:
        """The options that decide the rows, as JSON values for the manifest."""
        values = self.values() | {"algorithm": self.method().algorithm or ALGORITHMS[0]}
        values |= self._digests()
        return {
            option.name: _as_json(values[option.name])
            for option in declared_in(*SOLVING, CompareOptions)
            if option.name in FORMAT_1 or values[option.name] != option.default
        }


def _as_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, bytes):
        return "0x" + value.hex()
    return value if value is None or isinstance(value, int | float | str) else str(value)
