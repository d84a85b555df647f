"""The flags, names and rows that 7537aaa added. Never edit this file or the folder 7537aaa/."""

from pathlib import Path

import pyarrow.compute as pc
import pytest

from released import test_b6c65ba as earlier
from released.test_b6c65ba import edges

PINNED = Path(__file__).with_name("7537aaa")


def with_column(table, name, function):
    return table.append_column(name, function(table["weight"]))


RATES = edges(weight=lambda w: 1.01**-w)
TOP = {"top_cycles": 2, "max_cycle_edges": 3}
JOBS = {
    "top-cycles": (edges(), TOP),
    "through": (edges(), {"through": 1, **TOP}),
    "back-weight": (with_column(edges(), "back", pc.abs), {"back_weight_column": "back"}),
    "ask-and-fee": (
        with_column(RATES, "ask", lambda bid: pc.multiply(bid, 1.02)),
        {"weight_transform": "neg-log", "ask_column": "ask", "fee": 0.001, **TOP},
    ),
    "max-lag": (
        with_column(edges(), "lag", lambda weight: pc.add(weight, 9)),
        {"weight_transform": "negate", "max_lag_column": "lag"},
    ),
    "reverse": (edges(), {"reverse": True, "source": 1, "target": 0}),
    "nearest": (edges(), {"nearest": True, "source": [0, 2]}),
    "max-hops": (edges(), {"max_hops": 2, "target": 1}),
    "slack": (edges(), {"slack": True, "target": 2}),
    "decimal-text": (edges(weight=lambda w: w / 10), {"format": "csv", "weight_type": "decimal"}),
    "incremental": (edges(), {"incremental": True}),
}


@pytest.fixture(autouse=True)
def these_pins(monkeypatch):
    """The checks are those of the release before, on this release's jobs and files."""
    monkeypatch.setattr(earlier, "JOBS", JOBS)
    monkeypatch.setattr(earlier, "PINNED", PINNED)


@pytest.mark.parametrize("job", JOBS)
def test_rows(job, tmp_path):
    earlier.test_rows(job, tmp_path)


def test_names():
    earlier.test_names()
