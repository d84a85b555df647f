"""Find arbitrage in made-up exchange rates: python examples/arbitrage.py

Each day is a graph. Under neg-log, a round of trades that gains is a negative cycle.
"""

import math
from datetime import date
from itertools import groupby, permutations

import pyarrow as pa

import randbf

rows = []
for day in range(1, 6):
    dollars = {"USD": 1.0, "EUR": 1.08 + day / 300, "GBP": 1.27 - day / 700, "JPY": 0.0067}
    for sold, bought in permutations(dollars, 2):
        rate = dollars[sold] / dollars[bought]
        if (day, sold, bought) == (4, "EUR", "JPY"):
            rate *= 1.002  # A stale quote.
        rows.append({"day": date(2030, 1, day), "from": sold, "to": bought, "rate": rate})

results = randbf.solve_table(
    pa.Table.from_pylist(rows), graph_column="day", weight_transform="neg-log", virtual_source=True
)

for stats in results.graph_stats.to_pylist():
    print(stats["graph_id"], stats["status"])
edges = results.negative_cycles.to_pylist()
for (day, _), cycle in groupby(edges, lambda edge: (edge["graph_id"], edge["cycle"])):
    trades = list(cycle)
    route = " > ".join([trades[0]["src"], *(trade["dst"] for trade in trades)])
    print(f"On {day}, {route} gains {math.expm1(-sum(t['weight'] for t in trades)):.2%}")
