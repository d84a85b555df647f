"""Report the counts of solved graphs as Beam's metrics, which a runner's page shows.

A step that a runner repeats may count twice, and Dask has no metrics. So the manifest, which is
made from the receipts, stays the truth.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from apache_beam.metrics import Metrics

from randbf._results.tally import public_counts
from randbf._shuffle.elements import Piece, Solved

NAMESPACE = "randbf"


def counted(elements: Iterable[Piece | Solved]) -> Iterator[Piece | Solved]:
    """Pass elements on, and count those that have just been solved."""
    for element in elements:
        if isinstance(element, Solved) and element.counts is not None:
            for name, count in public_counts(element.counts).items():
                Metrics.counter(NAMESPACE, name).inc(count)
            # Beam takes one value at a time, in 0.2 µs.
            deque(map(Metrics.distribution(NAMESPACE, "iterations").update, element.iterations), 0)
            element = Solved(element.outcome)
        yield element
        del element  # It may hold a part's tables.
