"""The question that a result answers, if that is not the single best."""

from typing import Any, Literal, Self

import attrs


@attrs.frozen
class AskedLimit:
    """A mean of `metric` must be at least, or at most, `value`, give or take `band`."""

    metric: str | None
    at_least: bool
    value: float
    band: float
    assumption: str

    @property
    def far(self) -> float:
        """The worst mean that may pass."""
        return self.value - self.band if self.at_least else self.value + self.band

    @property
    def near(self) -> float:
        """The best mean that may fail."""
        return self.value + self.band if self.at_least else self.value - self.band

    def __str__(self) -> str:
        band = f" +/- {self.band:.10g}" if self.band else ""
        return f"{'at least' if self.at_least else 'at most'} {self.value:.10g}{band}"


def _tuple(items: Any) -> Any:
    return None if items is None else tuple(items)


@attrs.frozen
class Asked:
    """`order` has the arms' positions by preference, or a gate's two. `prices` has each arm's."""

    kind: Literal["best", "top", "cheapest", "passing", "no worse"]
    k: int | None = None
    ordered: bool = False
    order: tuple[int, ...] = attrs.field(default=(), converter=_tuple)
    prices: tuple[float, ...] | None = attrs.field(default=None, converter=_tuple)
    limits: tuple[AskedLimit, ...] = ()

    @property
    def compares(self) -> bool:
        """Whether it has an objective, and not just limits."""
        return self.kind == "best" or not self.limits

    @property
    def earlier(self) -> str:
        """The word for a candidate that is preferred to another."""
        return "earlier" if self.prices is None else "cheaper"

    @property
    def later(self) -> str:
        return "later" if self.prices is None else "dearer"

    def to_dict(self) -> dict[str, Any]:
        plain = attrs.asdict(self)
        return {key: list(each) if isinstance(each, tuple) else each for key, each in plain.items()}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Self:
        limits = tuple(AskedLimit(**each) for each in plain["limits"])
        return attrs.evolve(cls(**plain), limits=limits)
