"""Samplers whose whole law is known: SciPy's distributions, and recorded values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relpac._support.arrays import Floats
from relpac.assumptions import Bounded
from relpac.errors import ArgumentError, ArgumentTypeError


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
                "A SciPy distribution used as a candidate needs valid, scalar parameters. "
                "Make one distribution for each candidate."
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


class WeightedResample(Resample):
    """Recorded values, each drawn with its chance in `weights`. Those with none are left out."""

    def __init__(self, values: ArrayLike, weights: ArrayLike) -> None:
        super().__init__(values)
        given = _checked_weights(weights, self.values.size)
        relative = given[given > 0] / given.max()  # whose sum cannot overflow
        self.values = self.values[given > 0]
        self.weights: Floats = relative / relative.sum()
        self._steps = self.weights.cumsum()[:-1]

    def by_inversion(self, rng: np.random.Generator, n: int) -> Floats:
        drawn: Floats = self.values[self._steps.searchsorted(rng.random(n), side="right")]
        return drawn


def _checked_weights(weights: ArrayLike, n_values: int) -> Floats:
    try:
        given = np.array(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise ArgumentTypeError(f"The weights of Arm.from_data must be numbers: {error}.") from None
    if given.shape != (n_values,):
        raise ArgumentError(
            f"Arm.from_data got {n_values:,} values, and weights of shape {given.shape}. "
            "Give a flat sequence with one weight for each value."
        )
    if (bad := np.flatnonzero(~np.isfinite(given) | (given < 0))).size:
        raise ArgumentError(
            f"Arm.from_data got the weight {given[bad[0]]:g} at position {bad[0]}. "
            "Give finite weights of 0 or more."
        )
    if not given.any():
        raise ArgumentError("The weights of Arm.from_data are all 0. Make at least one positive.")
    return given
