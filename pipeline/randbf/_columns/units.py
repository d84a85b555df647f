"""Weights and their sums in the user's own units, as they were before any weight transform.

The tables hold transformed weights: a task of 3 days is -3 under `negate`, and a rate of 2 is
-log(2) under `neg-log`. Whatever is printed or drawn for a person goes through `Units`.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

# A float cannot hold the exponential of a larger number.
_LARGEST_LOG = 700


@dataclass(frozen=True)
class Units:
    transform: str
    unit: str | None  # of weights that are durations, such as "ms"

    @property
    def weight_name(self) -> str:
        return "rate" if self.transform == "neg-log" else "weight"

    @property
    def edge_name(self) -> str:
        return "trade" if self.transform == "neg-log" else "edge"

    @property
    def total_name(self) -> str:
        return {"none": "distance", "negate": "length", "neg-log": "product"}[self.transform]

    @property
    def best_name(self) -> str:
        """The adjective for a path of least transformed weight."""
        return {"none": "shortest", "negate": "longest", "neg-log": "best"}[self.transform]

    @property
    def cycle_name(self) -> str:
        """The adjective for a cycle whose transformed weight is negative."""
        return {"none": "negative", "negate": "positive", "neg-log": "gaining"}[self.transform]

    @property
    def mean_name(self) -> str:
        """What the best cycle is best in, such as "the gain for each trade"."""
        return (
            f"the {'gain' if self.transform == 'neg-log' else 'weight'} for each {self.edge_name}"
        )

    def reworded(self, text: str) -> str:
        """Return a status or a message of graph_stats with the user's name for a negative cycle."""
        if self.transform == "none" or "negative" not in text:
            return text
        return text.replace("_", " ").replace("negative", self.cycle_name)

    def value(self, weight: Any) -> Any:
        """Undo the transform of a weight or a sum. A product too large for a float is a Decimal."""
        if weight is None or self.transform == "none":
            return weight
        if self.transform == "negate":
            return weight.copy_negate() if isinstance(weight, Decimal) and weight else 0 - weight
        if abs(weight) < _LARGEST_LOG:
            return float(f"{math.exp(-weight):.12g}")  # The logarithm has lost the other digits.
        return Decimal(f"{Decimal(-weight).exp():.9e}") if abs(weight) < 1e6 else None

    def text(self, weight: Any) -> str:
        """Return `value` as text, with all its digits."""
        value = self.value(weight)
        if value is None:
            return "" if weight is None else f"exp({-weight})"
        return f"{value:.12g}" if self.transform == "neg-log" else _plain(value)

    def short(self, weight: Any) -> str:
        """Return `value` as text, with six significant digits unless it is an integer."""
        value = self.value(weight)
        return self.text(weight) if value is None else _rounded(value)

    def total(self, weight: Any) -> str:
        """Describe a path's weight, such as "distance 4" or "longest length 12 s"."""
        name = "distance" if self.transform == "none" else f"{self.best_name} {self.total_name}"
        return f"{name} {self._with_unit(self.text(weight))}"

    def cycle(self, weight: Any) -> str:
        """Describe what one turn round a cycle does, such as "gains 0.2%" or "adds up to -1"."""
        if self.transform != "neg-log":
            return f"adds up to {self._with_unit(self.text(weight))}"
        if abs(weight) > 7:
            return f"multiplies by {self.text(weight)}"
        return f"{'loses' if weight > 0 else 'gains'} {_percent(weight)}"

    def slack(self, slack: Any) -> str:
        """Describe how much worse than the best a path is: by an amount, or for rates a share."""
        return _percent(slack) if self.transform == "neg-log" else self._with_unit(_rounded(slack))

    def _with_unit(self, number: str) -> str:
        return f"{number} {self.unit}" if self.unit and self.transform != "neg-log" else number


def _percent(weight: Any) -> str:
    return f"{Decimal(f'{100 * abs(math.expm1(-weight)):.3g}'):f}%"


def _rounded(value: Any) -> str:
    return str(value) if isinstance(value, int) else f"{float(value):.6g}"


def _plain(value: Any) -> str:
    """A Decimal loses its trailing zeros, and never takes an exponent."""
    if not isinstance(value, Decimal):
        return str(value)
    text = f"{value:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text
