"""A problem whose true means are known, so that any answer to it can be judged."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import stats

import relpac
from relpac import theory


@attrs.frozen(eq=False)
class Problem:
    """`options` are arguments of `relpac.select`. With one arm, the task is to estimate its mean.

    `laws` are the arms' SciPy distributions, where the arms are independent draws from them.
    Paired arms have `leads` instead: for each rival, the law of the best arm's score less
    ``1 - rtol`` times the rival's, whose mean must be shown to be positive.
    """

    name: str
    about: str
    arms: Sequence[relpac.Arm]
    means: np.ndarray
    options: dict[str, Any]
    laws: Sequence[Any] | None = None
    leads: Sequence[Any] | None = None

    @classmethod
    def of(cls, name: str, about: str, laws: Sequence[Any], **options: Any) -> "Problem":
        means = np.array([law.mean() for law in laws])
        return cls(name, about, [relpac.Arm(law) for law in laws], means, options, laws)

    @property
    def best_mean(self) -> float:
        return float(self.means.min() if self.options.get("minimize") else self.means.max())

    @property
    def tolerance(self) -> float:
        return max(self.options.get("atol", 0), self.options.get("rtol", 0) * abs(self.best_mean))

    def limit(self) -> float:
        """The information limit; for paired arms, that of comparing them two at a time."""
        if self.leads is None:
            return theory.information_limit(self.laws, **self.options)
        rows = [theory.information_limit([lead, _zero(lead)]) for lead in self.leads]
        if self.options.get("deterministic"):
            rows = [min(each, len(self.options["instances"])) for each in rows]
        return sum(rows) + max(rows)

    def changed(self, **options: Any) -> "Problem":
        return attrs.evolve(self, options=self.options | options)

    def absolute(self) -> "Problem":
        """The same problem for a method that must be told the tolerance, and so the best mean."""
        return self.changed(rtol=0.0, atol=self.tolerance)

    def solve(self, seed: int, **options: Any) -> Any:
        options = self.options | options | {"rng": seed, "progress": False}
        if len(self.arms) == 1:
            return relpac.estimate(self.arms[0], **options)
        return relpac.select(self.arms, **options)

    def shortfall(self, arm: int) -> float:
        return abs(self.best_mean - self.means[arm])

    def error(self, result: Any) -> float:
        """How far the answer is from the truth."""
        if isinstance(result, relpac.Estimate):
            return abs(result.value - self.best_mean)
        return self.shortfall(result.best)

    def is_wrong(self, error: float) -> bool:
        """An answer exactly on the edge of the tolerance is right, however it is rounded."""
        return bool(error > self.tolerance * (1 + 1e-9))

    def posed_for(self, method: Any) -> "Problem | None":
        """This problem, or else its `absolute` form, or None if the method refuses both."""
        for posed in (self, self.absolute()):
            try:
                posed.solve(0, method=method, max_samples=10**7, max_time=1e-9)
            except relpac.ArgumentError:
                continue
            return posed
        return None


def _zero(lead: relpac.Arm) -> relpac.Arm:
    """A rival for `lead` that is known, without a sample, not to exceed 0."""
    return relpac.Arm.from_data([0], assume=relpac.Bounded(-1, 0) if lead.bounds else lead.assume)


def beta(mean: float, sd: float) -> Any:
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


def two_point(low: float, high: float, chance_of_high: float) -> Any:
    return stats.rv_discrete(values=([low, high], [1 - chance_of_high, chance_of_high]))()


def correlated_normals(means: Any, sds: Any, correlation: float) -> list[relpac.Arm]:
    """Arms that are jointly normal when paired: each reads its own row of one table of noise."""

    def sampler(arm: int, mean: float, sd: float) -> Callable[..., np.ndarray]:
        def draw(rng: np.random.Generator, n: int) -> np.ndarray:
            noise = rng.standard_normal((arm + 2, n))
            return mean + sd * (correlation**0.5 * noise[0] + (1 - correlation) ** 0.5 * noise[-1])

        return draw

    return [
        relpac.Arm(sampler(arm, mean, sd), vectorized=True)
        for arm, (mean, sd) in enumerate(np.broadcast(means, sds))
    ]


def from_table(name: str, about: str, scores: np.ndarray, **options: Any) -> Problem:
    """Arms that look their score up: a row for each arm, a column for each instance."""
    arms = [relpac.Arm(lambda rng, at, row=row: row[at], vectorized=True) for row in scores]
    options["instances"] = np.arange(scores.shape[1])
    return Problem(name, about, arms, scores.mean(axis=1), options)
