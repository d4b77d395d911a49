"""What the samples measure, and in which unit."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.plot._style import Result, limits_of
from relpac.results.numbers import DOWN, UP
from relpac.results.phrases import about, short_name, tolerance_text
from relpac.results.tolerances import tolerance_size

#: Text for the metric that is drawn, or for each of several by name.
Naming = str | Mapping[str, str] | None


class Quantity(NamedTuple):
    name: str
    unit: str

    @classmethod
    def of(cls, result: Result, metric: str | None, label: Naming, unit: Naming) -> Self:
        known = result._quantity
        name = _text_for(result, metric, "label", label) or metric or known.name
        return cls(short_name(name), _text_for(result, metric, "unit", unit) or known.unit)

    def on_axis(self, words: str) -> str:
        return f"{words} ({self.unit})" if self.unit else words

    def amount(self, number: str) -> str:
        return f"{number} {self.unit}".rstrip()

    def tolerance(self, result: Result, share: float = 1) -> str:
        """The tolerance, or a `share` of it, rounded so as to claim no more than was proved."""
        way = UP if share == 1 else DOWN
        words = tolerance_text(share * result.rtol, share * result.atol, brief=True, way=way)
        return self.amount(words) if result.atol else words

    def either_way(self, result: Result) -> str:
        """Where a gate may give either verdict."""
        return f"{self.tolerance(result, 1 / 2)} to {self.tolerance(result)} worse"

    def tolerance_label(self, result: Result) -> str:
        size = about(tolerance_size(result), self.unit) if result.rtol else ""
        return f"tolerance, {self.tolerance(result)}{size}"


def metrics_of(result: Result) -> list[str]:
    """The named metrics that can be drawn."""
    found = [result.metric, *(limit.metric for limit in limits_of(result))]
    return [metric for metric in dict.fromkeys(found) if metric is not None]


def _text_for(result: Result, metric: str | None, argument: str, given: Any) -> str | None:
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in metrics_of(result)]:
            known = ", ".join(map(repr, metrics_of(result)))
            cure = (
                f"Its metrics are {known}." if known else "It has no metrics, so give plain text."
            )
            raise ArgumentError(f"{argument} names {unknown[0]!r}, which this result lacks. {cure}")
        given = given.get(metric)
    if given is None or isinstance(given, str):
        return given
    raise ArgumentTypeError(
        f"{argument} must be text, or a mapping from metrics to text, not {given!r}."
    )
