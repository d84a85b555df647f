"""The options that say how each query is searched, and when a search gives up."""

from dataclasses import dataclass

from randbf._options.declare import Group, option
from randbf._options.errors import Flag, InputError
from randbf_core._internal import ALGORITHMS, CYCLE_CHECKS, MAX_EDGES, MAX_RELAXATIONS, Method


@dataclass(frozen=True)
class SearchOptions(Group):
    TITLE = "searching"

    algorithm: str | None = option(
        None,
        ALGORITHMS,
        "auto is the fastest (default: randomized-yen, and auto where that would be slow)",
    )
    cycle_check: str = option(Method.cycle_check, CYCLE_CHECKS, "when to look for negative cycles")
    confidence: float = option(Method.confidence, float, "the paper's c, above 1", "C")
    seed: int = option(Method.seed, int, "fixes the random vertex orders", "N")
    tolerance: float | None = option(
        None,
        float,
        "a cycle of floats is negative only if its sum is below -X times the sum of its "
        "absolute weights (default: 1e-9, or 1e-6 for float32)",
        "X",
    )
    max_edges: int = option(MAX_EDGES, int, "leave a graph with more rows unsolved", "N")
    max_relaxations: int = option(
        MAX_RELAXATIONS, int, "leave a query that needs more unsolved", "N"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.max_edges <= MAX_EDGES:
            raise InputError(
                Flag("max_edges"), f" must be from 1 to {MAX_EDGES}, not {self.max_edges}"
            )
