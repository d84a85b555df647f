"""Print the first rows of a result: python examples/show.py OUTPUT"""

import sys

import pyarrow.dataset
from rich.console import Console
from rich.table import Table
from rich.text import Text

for name in ("distances", "negative_cycles"):
    rows = pyarrow.dataset.dataset(f"{sys.argv[1]}/{name}").head(8)
    table = Table(*rows.column_names, title=name)
    for row in rows.to_pylist():
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row.values()))
    Console().print(table)
