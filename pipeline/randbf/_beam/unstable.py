"""The one patch of Beam's insides. benchmarks/patches.py measures what it gains."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

SAMPLING_MS = 5


@contextmanager
def short_sampling() -> Iterator[None]:
    """Make Beam's state sampler, which times each step for its metrics, wake more often.

    Each bundle ends by waiting for the sampler to wake, which takes up to 200 ms, and Beam has no
    option for that period. If the sampler is not as expected, this does nothing.
    """
    constructor, usual = _sampler_default()
    if constructor is None:
        yield
        return
    constructor.__defaults__ = (SAMPLING_MS,)
    try:
        yield
    finally:
        constructor.__defaults__ = (usual,)


def _sampler_default() -> tuple[Any, Any]:
    """The sampler's constructor and its default period, unless either has changed."""
    try:
        from apache_beam.runners.worker.statesampler import DEFAULT_SAMPLING_PERIOD_MS, StateSampler
    except ImportError:
        return None, None
    if getattr(StateSampler.__init__, "__defaults__", None) != (DEFAULT_SAMPLING_PERIOD_MS,):
        return None, None  # As while another thread's job has shortened it.
    return StateSampler.__init__, DEFAULT_SAMPLING_PERIOD_MS
