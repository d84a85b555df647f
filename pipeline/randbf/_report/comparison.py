"""The table of a comparison, for the summary and for the report."""

from collections.abc import Mapping
from typing import Any

_HEADINGS = {
    "seeds": ("Seeds", "{:,}"),
    "iterations": ("Iterations", "{:,.1f}"),
    "relaxations": ("Relaxations", "{:,.0f}"),
    "ratio_to_yen": ("÷ Yen's", "{:.2f}"),
    "share_of_bound": ("Of its bound", "{:.1%}"),
    "cpu_seconds": ("CPU seconds", "{:.3f}"),
    "unsolved": ("Unsolved", "{:,.0f}"),
}


def comparison_columns(by_algorithm: Mapping[str, Mapping[str, Any]]) -> dict[str, list[str]]:
    """Return the texts of each column by its heading. A column with nothing to say is left out."""
    columns = {"Algorithm": list(by_algorithm)}
    for name, (heading, form) in _HEADINGS.items():
        values = [figures[name] for figures in by_algorithm.values()]
        if any(values) or name == "cpu_seconds":
            columns[heading] = ["" if value is None else form.format(value) for value in values]
    return columns
