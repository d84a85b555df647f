"""The settings of a search, and the names of its outcomes. This module imports no NumPy.

Compiled code knows an algorithm or a status by its index in the tuple of names.
"""

import math
from dataclasses import dataclass

ALGORITHMS = ("randomized-yen", "yen", "adaptive", "bellman-ford", "auto")
RANDOMIZED_YEN, YEN, ADAPTIVE, BELLMAN_FORD, AUTO = range(5)

CYCLE_CHECKS = ("eager", "paper", "monte-carlo")

STATUSES = (
    "ok",
    "negative_cycle",
    "probable_negative_cycle",
    "source_missing",
    "invalid",
    "overflow",
    "limit",
)
OK, NEGATIVE_CYCLE, PROBABLE_NEGATIVE_CYCLE, SOURCE_MISSING, INVALID, OVERFLOW, LIMIT = range(7)

VERTEX_STATUSES = ("reached", "unreachable", "unbounded")
REACHED, UNREACHABLE, UNBOUNDED = range(3)

# In place of a source: a root outside the graph, with an edge of weight 0 to each start.
VIRTUAL = -1

EPSILON = 2.0**-52

# About the relaxations for each edge that `auto` takes on a graph that is hard for Yen's algorithm.
AUTO_RELAXATIONS = 8

# About an hour of one core.
MAX_RELAXATIONS = 10**12
# Both directions of this many rows, and a virtual edge to each end, still count in 31 bits.
MAX_EDGES = 500_000_000


def default_tolerance(narrow_floats: bool) -> float:
    """Return the relative error that float weights are taken to carry: more if under 64 bits."""
    return 1e-6 if narrow_floats else 1e-9


@dataclass(frozen=True)
class Method:
    """The settings of a search. Raises ValueError for those that make no sense."""

    # None means randomized Yen, except that a search which stalls is handed over to `auto`.
    algorithm: str | None = None
    cycle_check: str = "eager"
    confidence: float = 2.0
    seed: int = 0
    tolerance: float = 0.0
    # An absolute error that each float weight may carry, beside the relative `tolerance`.
    absolute_tolerance: float = 0.0
    max_relaxations: int = MAX_RELAXATIONS
    trace: bool = False
    # Whole floats up to this size carry no rounding: a graph of them gets neither tolerance.
    exact_below: float = 0.0

    def __post_init__(self) -> None:
        if self.algorithm not in (None, *ALGORITHMS):
            raise ValueError(f"algorithm {self.algorithm!r} is not one of {ALGORITHMS}")
        if self.cycle_check not in CYCLE_CHECKS:
            raise ValueError(f"cycle check {self.cycle_check!r} is not one of {CYCLE_CHECKS}")
        if self.cycle_check == "monte-carlo" and self.algorithm not in (None, "randomized-yen"):
            raise ValueError(
                "the monte-carlo cycle check rests on a bound that holds only for "
                f"randomized-yen, not for {self.algorithm}; use the eager or paper check"
            )
        if not 1 < self.confidence < math.inf:
            raise ValueError(f"confidence must be above 1, not {self.confidence}")
        if not 0 <= self.tolerance < 1:
            raise ValueError(f"tolerance must be at least 0 and below 1, not {self.tolerance}")
        if not -(2**63) <= self.seed < 2**63:
            raise ValueError(f"seed must fit in 64 signed bits, which {self.seed} does not")
        if not 0 < self.max_relaxations < 2**63:
            raise ValueError(
                f"max relaxations must be from 1 to 2^63 - 1, not {self.max_relaxations}"
            )

    @property
    def margin(self) -> float:
        """The search sees a float weight w as w + margin * |w| + absolute_tolerance."""
        # The added 2 * EPSILON outweighs the rounding of that sum itself.
        return self.tolerance + 2 * EPSILON if self.tolerance else 0.0

    @property
    def first_algorithm(self) -> int:
        """The algorithm of the paper that a search starts with, unless it runs as `auto`."""
        if self.algorithm is None or self.algorithm == "auto":
            return RANDOMIZED_YEN
        return ALGORITHMS.index(self.algorithm)
