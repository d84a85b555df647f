"""What one public transform tells the next, without either looking at the other.

While a pipeline is built, a spec travels as the element type of a PCollection, as a Beam schema
does. So it passes through `Reshuffle`, `Filter`, `WindowInto` and whatever else keeps the type.
While the pipeline runs, each `Results` element carries its spec as well, so it passes through any
step.
"""

import weakref
from dataclasses import dataclass
from typing import Any, TypeVar

import apache_beam as beam
import pyarrow as pa

from randbf._results.manifest import Job
from randbf._shuffle.transport import unpack
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results
from randbf._sources.plan import Plan
from randbf._spec.errors import InputError
from randbf._spec.options import ReadOptions


@dataclass
class EdgeSpec:
    """What `ReadEdges` knows of the tables that it emits."""

    plan: Plan
    options: ReadOptions
    # To be raised unless ShortestPaths is given `undirected`, which the input calls for.
    refusal: InputError | None = None
    # The id() of the collection that holds all the tables. Another collection of the same type,
    # such as the output of a `Filter`, may hold only some.
    whole_collection: int | None = None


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

# The specs that were declared in each pipeline, for a collection whose type has been lost.
_DECLARED: weakref.WeakKeyDictionary[beam.Pipeline, list[Any]] = weakref.WeakKeyDictionary()


def declare(pipeline: beam.Pipeline, spec: EdgeSpec | ResultSpec) -> type:
    """Return the element type for a collection that has this spec.

    It is a subclass of `pa.Table` or `Results`, so it satisfies the type hints of users' steps.
    """
    _DECLARED.setdefault(pipeline, []).append(spec)
    base = pa.Table if isinstance(spec, EdgeSpec) else Results
    return type(base.__name__, (base,), {"randbf_spec": spec})


def spec_of(collection: beam.PCollection, kind: type[Spec]) -> Spec | None:
    """The spec in the collection's element type, if there is one of this kind."""
    spec = getattr(collection.element_type, "randbf_spec", None)
    return spec if isinstance(spec, kind) else None


def declared_in(pipeline: beam.Pipeline, kind: type[Spec]) -> list[Spec]:
    """All the specs of this kind that the pipeline has so far."""
    return [spec for spec in _DECLARED.get(pipeline, ()) if isinstance(spec, kind)]


def expected_spec(results: beam.PCollection) -> ResultSpec | None:
    """The spec that a collection of `Results` is expected to have, if that can be told.

    A user's `Map` may lose the element type. The spec is then that of the pipeline's only
    `ShortestPaths`. It is an expectation only: the spec of each element has the last word.
    """
    declared = declared_in(results.pipeline, ResultSpec)
    return spec_of(results, ResultSpec) or (declared[0] if len(declared) == 1 else None)
