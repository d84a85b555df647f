"""Weights and their sums in the user's own units, as they were before any transform."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

# Beyond this, a float cannot hold the exponential.
_LARGEST_LOG = 700


@dataclass(frozen=True)
class Units:
    transform: str
    unit: str | None  # of durations

    @property
    def weight_name(self) -> str:
        return "rate" if self.transform == "neg-log" else "weight"

    @property
    def total_name(self) -> str:
        return {"none": "distance", "negate": "length", "neg-log": "product"}[self.transform]

    @property
    def cycle_name(self) -> str:
        """What a negative cycle was."""
        return {"none": "negative", "negate": "positive", "neg-log": "gaining"}[self.transform]

    def value(self, weight: Any) -> Any:
        """A weight, or a sum of them. A product that no float can hold is a Decimal."""
        if weight is None or self.transform == "none":
            return weight
        if self.transform == "negate":
            return weight.copy_negate() if isinstance(weight, Decimal) and weight else 0 - weight
        if abs(weight) < _LARGEST_LOG:
            return float(f"{math.exp(-weight):.12g}")  # The logarithm has cost the other digits.
        return Decimal(f"{Decimal(-weight).exp():.9e}") if abs(weight) < 1e6 else None

    def text(self, weight: Any) -> str:
        value = self.value(weight)
        if value is None:
            return "" if weight is None else f"exp({-weight})"
        if self.transform == "neg-log":
            return f"{value:.12g}"
        return _plain(value) if isinstance(value, Decimal) else str(value)

    def short(self, weight: Any) -> str:
        value = self.value(weight)
        return (
            self.text(weight) if value is None or isinstance(value, int) else f"{float(value):.6g}"
        )

    def total(self, weight: Any) -> str:
        """Such as "distance 4"."""
        name = {"negate": "longest length", "neg-log": "best product"}.get(self.transform)
        return f"{name or 'distance'} {self._with_unit(weight)}"

    def cycle(self, weight: Any) -> str:
        """What one turn round a cycle does, such as "gains 0.2%"."""
        if self.transform != "neg-log":
            return f"adds up to {self._with_unit(weight)}"
        if abs(weight) > 7:
            return f"multiplies by {self.text(weight)}"
        percent = Decimal(f"{100 * abs(math.expm1(-weight)):.3g}")
        return f"{'loses' if weight > 0 else 'gains'} {percent:f}%"

    def _with_unit(self, weight: Any) -> str:
        is_timed = self.unit and self.transform != "neg-log"
        return f"{self.text(weight)} {self.unit}" if is_timed else self.text(weight)


def _plain(value: Decimal) -> str:
    text = f"{value:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text
