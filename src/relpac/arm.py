"""An arm: one candidate, and how to sample it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac import _checks
from relpac._types import Floats
from relpac.assumptions import Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError


@attrs.frozen(init=False, eq=False)
class Arm:
    """One candidate.

    Parameters
    ----------
    sampler
        ``f(rng) -> float`` for a NumPy `Generator`, or a SciPy distribution. With the run's
        `instances` it is ``f(rng, instance)``. None for an arm of a `Study`.
    name
        Any hashable. A key in the run's mapping of arms wins over it.
    bounds, assume
        This arm's assumption, which wins over the run's.
    vectorized
        The sampler is ``f(rng, n) -> array``, or ``f(rng, instances)`` with `instances`.
    block
        The n of a vectorized sampler. By default blocks start small and grow.
    """

    sampler: Callable[..., Any] | None
    name: Hashable
    assume: Assumption | None
    vectorized: bool
    block: int | None

    def __init__(
        self,
        sampler: Any = None,
        *,
        name: Hashable = None,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        vectorized: bool = False,
        block: int | None = None,
    ) -> None:
        vectorized = _checks.flag("vectorized", vectorized)
        if hasattr(sampler, "rvs") or (hasattr(sampler, "sample") and hasattr(sampler, "icdf")):
            sampler = Distribution(sampler)
        if isinstance(sampler, KnownLaw):
            vectorized = True
        elif sampler is not None and not callable(sampler):
            raise ArgumentTypeError(
                "An arm must be a function f(rng), a SciPy distribution or an Arm, not "
                f"{type(sampler).__name__}. Pass the function itself, not its result; "
                "for recorded values use Arm.from_data(values)."
            )
        if block is not None:
            block = _checks.whole("block", block)
            if not vectorized:
                raise ArgumentError("block is the n of f(rng, n): add vectorized=True.")
        self.__attrs_init__(sampler, name, stated(bounds, assume), vectorized, block)

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The bounds stated on this arm, if any."""
        return (self.assume.low, self.assume.high) if isinstance(self.assume, Bounded) else None

    @classmethod
    def from_data(
        cls,
        values: ArrayLike,
        *,
        name: Hashable = None,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        block: int | None = None,
    ) -> Arm:
        """An arm that resamples `values` with replacement, so its mean is their average.

        With no assumption stated, their least and greatest are its bounds.
        """
        return cls(Resample(values), name=name, bounds=bounds, assume=assume, block=block)


class KnownLaw:
    """A vectorized sampler whose whole law is known."""

    def __call__(self, rng: np.random.Generator, n: int) -> Any:
        return self.by_inversion(rng, n)

    def by_inversion(self, rng: np.random.Generator, n: int) -> Any:
        """Spend one uniform number on each sample, which keeps paired arms in step."""
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    def implied_bounds(self) -> Bounded | None:
        low, high = self.support()
        if not np.isfinite(high - low):
            return None
        if low == high:
            return Bounded(low - (abs(low) or 1.0), high + (abs(high) or 1.0))
        return Bounded(low, high)


class Distribution(KnownLaw):
    """A SciPy distribution of either generation."""

    def __init__(self, law: Any) -> None:
        self.law = law
        try:
            ends = np.array(law.support() if hasattr(law, "support") else (-np.inf, np.inf), float)
        except TypeError:
            raise ArgumentTypeError(
                "This SciPy distribution lacks its parameters: write stats.beta(2, 3), "
                "not stats.beta."
            ) from None
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ArgumentError(
                "A SciPy distribution used as an arm needs valid, scalar parameters. "
                "Make one distribution for each arm."
            )
        self._ends = float(ends[0]), float(ends[1])

    def __call__(self, rng: np.random.Generator, n: int) -> Any:
        if hasattr(self.law, "rvs"):
            return self.law.rvs(size=n, random_state=rng)
        return self.law.sample(n, rng=rng)

    def by_inversion(self, rng: np.random.Generator, n: int) -> Any:
        quantile = self.law.ppf if hasattr(self.law, "ppf") else self.law.icdf
        return quantile(np.maximum(rng.random(n), 2.0**-54))

    def support(self) -> tuple[float, float]:
        return self._ends


class Resample(KnownLaw):
    """Recorded values, drawn with replacement."""

    def __init__(self, values: ArrayLike) -> None:
        try:
            self.values: Floats = np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise ArgumentTypeError(f"Arm.from_data needs numbers: {error}.") from None
        if self.values.ndim != 1 or self.values.size == 0:
            raise ArgumentError(
                f"Arm.from_data needs a flat, non-empty sequence, not shape {self.values.shape}."
            )
        bad = np.flatnonzero(~np.isfinite(self.values))
        if bad.size:
            raise ArgumentError(
                f"Arm.from_data got {self.values[bad[0]]} at position {bad[0]}. "
                "Remove or replace values that are not finite."
            )

    def by_inversion(self, rng: np.random.Generator, n: int) -> Floats:
        return self.values[(rng.random(n) * self.values.size).astype(np.int64)]

    def support(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())


def with_parameters(template: Arm, name: Hashable, parameters: dict[str, Any]) -> Arm:
    """A copy of `template` whose sampler also receives `parameters`."""
    sampler = template.sampler and functools.partial(template.sampler, **parameters)
    return Arm(
        sampler,
        name=name,
        assume=template.assume,
        vectorized=template.vectorized,
        block=template.block,
    )
