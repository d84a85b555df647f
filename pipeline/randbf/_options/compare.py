"""The options of `compare`, which is a job that solves each query in several ways."""

from dataclasses import dataclass
from typing import Any

from randbf._options.declare import Group, Kind, is_set, listed, option
from randbf._options.errors import Flag, InputError, unknown
from randbf_core._internal import ALGORITHMS

RANDOMIZED, OF_THE_PAPER = ALGORITHMS[0], ALGORITHMS[:4]
MOST_SEEDS = 10_000
# The options of `run` that ask for more than one search of each query, or for its answers.
NOT_IN_COMPARISON = (
    *("max_hops", "max_distance", "only_targets", "target", "pairs", "pairs_query", "slack"),
    *("best_cycle", "top_cycles", "max_cycle_edges", "through", "trace", "tables", "incremental"),
    *("load", "prefix", "removed_graphs"),
)


@dataclass(frozen=True)
class CompareOptions(Group):
    TITLE = "comparing"

    algorithms: list[str] | None = option(None, Kind.NAMES, "the algorithms to compare")
    seeds: int = option(1, int, f"run {RANDOMIZED} with N seeds, from --seed up", "N")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in set(self.algorithms or ()).difference(ALGORITHMS):
            raise InputError(unknown("algorithm", name, ALGORITHMS), f" ({', '.join(ALGORITHMS)})")
        if not 1 <= self.seeds <= MOST_SEEDS:
            raise InputError(Flag("seeds"), f" must be from 1 to {MOST_SEEDS:,}, not {self.seeds}")
        if self.seeds > 1 and RANDOMIZED not in (self.algorithms or ()):
            raise InputError(Flag("seeds"), " needs ", Flag("algorithm", RANDOMIZED))

    def trials(self, seed: int) -> list[tuple[str, int]]:
        """Each algorithm with each of its seeds. Empty unless the job is a comparison."""
        return [
            (name, seed + number)
            for name in self.algorithms or ()
            for number in range(self.seeds if name == RANDOMIZED else 1)
        ]


def as_comparison(values: dict[str, Any]) -> dict[str, Any]:
    """Turn the options that `compare` was given into those of its job."""
    for name in (name for name in NOT_IN_COMPARISON if is_set(values.get(name))):
        raise InputError(Flag(name), " is an option of run, but not of compare")
    given = values.get("algorithm")
    names = listed(list(given) if isinstance(given, tuple) else given) or list(OF_THE_PAPER)
    own = CompareOptions(names, values.get("seeds", 1))
    return values | own.values() | {"algorithm": names[0], "tables": ["graph_stats"]}
