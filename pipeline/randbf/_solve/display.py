"""How `Results` looks in a terminal and in a notebook: its statuses, sizes and first rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape

import pyarrow as pa
from pyarrow import types

from randbf._columns.texts import aligned_lines, as_text
from randbf._options.errors import counted, printable

FIRST_ROWS = 6
# These tables are only counted: they are about the search, or repeat what the others show.
NOT_SHOWN = ("predecessors", "graph_stats", "iterations")
_LONGEST_CELL = 60
_TRANSFORMED = {
    "negate": "Weights and distances are negated: -5 is a length of 5.",
    "neg-log": "Weights and distances are -log of the rates: d is a product of exp(-d).",
}


@dataclass(frozen=True)
class Overview:
    statuses: Mapping[str, int]  # queries, by status
    sizes: Mapping[str, int | None]  # each table's rows, if known without making them
    first_rows: Mapping[str, pa.Table]
    transform: str

    def text(self) -> str:
        lines = list(self._opening())
        for name, rows in self.first_rows.items():
            numbers = [field.name for field in rows.schema if _is_number(field.type)]
            table = aligned_lines(_cells(rows), numbers)
            lines += ["", name, *table, *["..."] * self._has_more(name)]
        return "\n".join(lines)

    def html(self) -> str:
        """Every id is escaped. The classes keep a notebook from typesetting $...$ in an id."""
        parts = [f"<p>{'<br>'.join(map(escape, self._opening()))}</p>"]
        for name, rows in self.first_rows.items():
            cells = _cells(rows)
            body = [_html_row("td", row) for row in zip(*cells.values(), strict=True)]
            body += [_html_row("td", ("...",) * len(cells))] * self._has_more(name)
            head = f"<caption>{name}</caption><thead>{_html_row('th', tuple(cells))}</thead>"
            parts.append(f"<table>{head}<tbody>{''.join(body)}</tbody></table>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _opening(self) -> Iterator[str]:
        statuses = ", ".join(f"{n:,} {status}" for status, n in self.statuses.items() if n)
        queries = counted(sum(self.statuses.values()), "query")
        yield f"Results of {queries}{': ' if statuses else ''}{statuses}"
        sizes = (name if n is None else f"{name} {n:,}" for name, n in self.sizes.items())
        yield f"Rows: {', '.join(sizes)}"
        if self.transform in _TRANSFORMED:
            yield _TRANSFORMED[self.transform]

    def _has_more(self, name: str) -> bool:
        size, shown = self.sizes[name], len(self.first_rows[name])
        return shown == FIRST_ROWS if size is None else size > shown


def _cells(rows: pa.Table) -> dict[str, list[str]]:
    def shortened(text: str | None) -> str:
        text = text or ""
        return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "..."

    return {n: list(map(shortened, as_text(rows[n]).to_pylist())) for n in rows.column_names}


def _html_row(tag: str, cells: tuple[str, ...]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(printable(cell))}</{tag}>' for cell in cells)}</tr>"


def _is_number(kind: pa.DataType) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))
