"""Draw a result as one page of HTML that loads nothing else. Needs the `report` extra.

The page gives the answers first, then what could not be answered, and the solver's statistics last.
Its size does not grow with the result.
"""

from importlib import resources

import jinja2

from randbf._options import listed
from randbf._options.errors import counted, printable
from randbf._report import routes
from randbf._report.comparison import comparison_columns
from randbf._report.cycles import leading_cycles
from randbf._report.headlines import is_left_out, one_of_many
from randbf._report.plot import comparison_chart, iterations_chart
from randbf._report.samples import units_of
from randbf._report.spread import spread
from randbf._report.survey import survey, work_by_size
from randbf._results.stored import Stored
from randbf._results.summary import comparison_in

_LONGEST_TEXT = 200


def render(stored: Stored) -> str:
    """Return the page. Raises RunError if a file of the result is damaged."""
    folder = resources.files(__package__)
    loader = jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"count": "{:,}".format, "counted": counted, "text": _text}

    found, manifest, units = survey(stored), stored.manifest, units_of(stored)
    asked: list[str] = [t for t in ("top_cycles", "best_cycles") if t in stored.layout.tables]
    # Cycles that were asked for replace those that a search came upon, unless a plan fails.
    if not asked or units.transform == "negate":
        asked.append("negative_cycles")
    distances = spread(stored, "distances", "distance", units.short)
    if units.transform != "none":  # Both transforms turn the order round.
        distances = [(last, first, count) for first, last, count in reversed(distances)]
    compared = comparison_in(manifest)
    return environment.get_template("page.html").render(
        name=stored.output.rpartition("/")[2],
        manifest=manifest,
        events=stored.event_count,
        query=stored.options.query,
        through=listed(stored.options.query.through),
        queries=sum(manifest["statuses"].values()),
        noun="query" if stored.options.query.has_many_sources else "graph",
        statuses={name: count for name, count in manifest["statuses"].items() if count},
        units=units,
        survey=found,
        cycles={table: leading_cycles(stored, table) for table in asked},
        is_left_out={table: is_left_out(stored, table) for table in asked},
        one_of_many=one_of_many(stored),
        paths=routes.paths(stored),
        schedules=routes.schedules(stored),
        distances=distances,
        hops=spread(stored, "predecessors", "hops", "{:,}".format),
        chart=iterations_chart(found, units) if any(found.cells) and not compared else None,
        comparison=compared and comparison_columns(compared),
        comparison_chart=compared and comparison_chart(work_by_size(stored)),
    )


def _text(value: object, longest: int = _LONGEST_TEXT) -> str:
    text = printable(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"
