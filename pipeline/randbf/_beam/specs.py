"""What one public transform tells the next, without either looking at the other.

While a pipeline is built, a spec holds for a PCollection, and for those that come of it through
`Reshuffle`, `Filter`, `WindowInto` and whatever else keeps the element type.
While the pipeline runs, each `Results` element carries its spec as well, so it passes through any
step.
"""

import weakref
from dataclasses import dataclass
from typing import Any, TypeVar

import apache_beam as beam
import pyarrow as pa

from randbf._options import ReadOptions
from randbf._options.errors import InputError
from randbf._read.plan import Plan
from randbf._results.manifest import Job
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results
from randbf._storage.spill import unpack


@dataclass
class EdgeSpec:
    """What `ReadEdges` knows of the tables that it emits."""

    plan: Plan
    options: ReadOptions
    # To be raised unless ShortestPaths is given `undirected`, which the input calls for.
    refusal: InputError | None = None


@dataclass(frozen=True)
class ResultSpec:
    """What `WriteResults` and `ToRows` must know of the results of one `ShortestPaths`."""

    # Differs between the ShortestPaths of a pipeline, but is the same each time that the pipeline
    # is built, because a job that restarts from a savepoint holds the tokens of the earlier job.
    token: str
    layout: ResultLayout  # as far as it can be foreseen; each element has the true one
    graph_columns: list[str] | None
    packed_origin: bytes  # an `Origin`, packed because it lists every input file
    window: str = ""  # in the spec of an element: the window that it was solved in

    def origin(self) -> "Origin":
        return unpack(self.packed_origin)


@dataclass(frozen=True)
class Origin:
    """Where some results came from."""

    job: Job  # for the manifest; it names no input files
    inputs: dict[str, Any] | None  # the `Job.read` that names them, if ReadEdges read the edges
    may_be_filtered: bool  # whether a user's own step may have dropped some of those edges
    places: list[str]  # what the output must not overlap


class EdgeTable(pa.Table):
    """The element type of `ReadEdges`. It is only a type hint: each element is a plain table."""


class EmittedResults(Results):
    """`Results` as `ShortestPaths` emits them: with their spec."""

    _spec: ResultSpec

    def __reduce__(self) -> Any:
        return _rebuilt, (super().__reduce__()[:2], self._spec)


def with_spec(results: Results, spec: ResultSpec) -> EmittedResults:
    """Return the same tables as an element that carries `spec`."""
    emitted = EmittedResults.__new__(EmittedResults)
    vars(emitted).update(vars(results), _spec=spec)
    return emitted


def _rebuilt(reduced: tuple[Any, tuple[Any, ...]], spec: ResultSpec) -> EmittedResults:
    make, arguments = reduced
    return with_spec(make(*arguments), spec)


Spec = TypeVar("Spec", EdgeSpec, ResultSpec)

# For each pipeline, the specs by the `id` of the collection that they were declared for.
_DECLARED: weakref.WeakKeyDictionary[beam.Pipeline, dict[int, Any]] = weakref.WeakKeyDictionary()


def declare(
    collection: beam.PCollection, element_type: type, spec: EdgeSpec | ResultSpec
) -> beam.PCollection:
    """Give a collection its element type and its spec."""
    collection.element_type = element_type
    _DECLARED.setdefault(collection.pipeline, {})[id(collection)] = spec
    return collection


def is_as_declared(collection: beam.PCollection) -> bool:
    """False if a user's own step, such as a `Filter`, may have dropped some elements."""
    return id(collection) in _DECLARED.get(collection.pipeline, ())


def spec_of(collection: beam.PCollection, kind: type[Spec]) -> Spec | None:
    """The one spec of this kind that holds for all the collection's elements, if there is one."""
    if collection.element_type is not (EdgeTable if kind is EdgeSpec else EmittedResults):
        return None
    declared, found = _DECLARED.get(collection.pipeline, {}), []
    waiting, seen = [collection], set()
    while waiting:  # Go up the pipeline, to where the elements came from.
        if id(one := waiting.pop()) not in seen:
            seen.add(id(one))
            if id(one) in declared:
                found.append(declared[id(one)])
            elif one.producer:
                waiting += one.producer.inputs
    return found[0] if len(found) == 1 and isinstance(found[0], kind) else None


def declared_in(pipeline: beam.Pipeline, kind: type[Spec]) -> list[Spec]:
    """All the specs of this kind that the pipeline has so far."""
    return [spec for spec in _DECLARED.get(pipeline, {}).values() if isinstance(spec, kind)]


def expected_spec(results: beam.PCollection) -> ResultSpec | None:
    """The spec that a collection of `Results` is expected to have, if that can be told.

    A user's `Map` may lose the element type. The spec is then that of the pipeline's only
    `ShortestPaths`. It is an expectation only: the spec of each element has the last word.
    """
    declared = declared_in(results.pipeline, ResultSpec)
    return spec_of(results, ResultSpec) or (declared[0] if len(declared) == 1 else None)
