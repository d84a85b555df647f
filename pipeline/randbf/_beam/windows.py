"""Which windowings keep graphs whole, and what each window's folder is called."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger, window

from randbf._errors import InputError


def is_windowed(collection: beam.PCollection) -> bool:
    return not isinstance(collection.windowing.windowfn, window.GlobalWindows)


def check_windowing(edges: beam.PCollection) -> None:
    """Raise InputError unless each window is grouped exactly once, when it is complete."""
    windowing = edges.windowing
    fires = windowing.triggerfn
    on_time = isinstance(fires, trigger.DefaultTrigger) or (
        isinstance(fires, trigger.AfterWatermark) and not fires.early and not fires.late
    )
    if not on_time:
        cause = f"the trigger {fires} can fire with half a graph; use the default trigger"
    elif windowing.allowed_lateness > 0:
        cause = "late edges would be solved as a graph of their own; set allowed_lateness=0"
    elif windowing.windowfn.is_merging():
        cause = "merging windows can cut a graph in two; use fixed or sliding windows"
    elif not edges.is_bounded and not is_windowed(edges):
        cause = "an unbounded input never closes the global window; add beam.WindowInto"
    else:
        return
    raise InputError(f"ShortestPaths needs whole graphs, but {cause}")


def window_folder(span: Any) -> str:
    """Such as window=20260101T000000Z-20260101T000100Z: the start and the end, in UTC."""

    def spell(moment: Any) -> str:
        time = moment.to_utc_datetime()
        return f"{time:%Y%m%dT%H%M%S}{f'.{time.microsecond:06}' if time.microsecond else ''}Z"

    return f"window={spell(span.start)}-{spell(span.end)}"
