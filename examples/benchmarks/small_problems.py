"""Random small problems of every question and assumption, made to be hard to end.

Means tie or lie within a few tolerances of each other. Half of the problems have rare failures, or
means near a bound, which ruin a gambler who bets too much.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import relpac
from relpac import Arm, AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top

QUESTIONS = (
    "best",
    "top",
    "best",
    "ranking",
    "cheapest",
    "best",
    "gate",
    "passing",
    "cheapest within a limit",
    "best within a limit",
    "estimate",
)
LAWS = (
    "rare failures",
    "coins",
    "Normal",
    "rare successes",
    "Spread",
    "quiet beside rare",
    "SubGaussian",
    "near a bound",
    "Moment",
    "rare failures",
)
N_INSTANCES = 1500

#: From an arm's position, its mean and standard normal noise, to its samples.
Shape = Callable[[int, float, np.ndarray], np.ndarray]


class Laws(NamedTuple):
    """Arms of one `shape`, whose means lie below `top`, and a tolerance that suits their noise."""

    shape: Shape
    top: float
    tolerance: float
    options: dict[str, Any]


class SmallProblem(NamedTuple):
    question: str
    laws: str
    pairing: str
    arms: list[Arm]
    options: dict[str, Any]

    def solve(self, seed: int, **options: Any) -> relpac.Selection | relpac.Estimate:
        options = self.options | options | {"rng": seed, "progress": False}
        if self.question == "estimate":
            return relpac.estimate(self.arms[0], **options)
        return relpac.select(self.arms, **options)


def small_problem(seed: int) -> SmallProblem:
    """The question and the kind of law follow from the seed. All else is random."""
    rng = np.random.default_rng(seed)
    question, kind = QUESTIONS[seed % len(QUESTIONS)], LAWS[seed % len(LAWS)]
    laws, size = _laws(kind, rng), 2 if question == "gate" else int(rng.integers(2, 7))
    gaps = laws.tolerance * rng.choice([0, 1, 1, 2, 5], size) * rng.uniform(0, 1.5, size)
    gaps[rng.integers(size)] = 0
    means = np.maximum(laws.top - gaps, laws.top / 2)

    pairings = ["independent", "paired", "paired"]
    if "bounds" in laws.options:
        pairings += ["independent", "instances"]
    pairing = "independent" if question == "estimate" else str(rng.choice(pairings))
    arms = _arms(laws.shape, means, pairing, rng)

    options = dict(laws.options)
    if pairing == "instances":
        options |= {"instances": np.arange(N_INSTANCES), "deterministic": True}
    elif pairing == "paired":
        options["paired"] = True
    if question not in ("passing", "cheapest within a limit"):
        relative = rng.random() < 0.6
        options |= {"rtol": laws.tolerance / laws.top} if relative else {"atol": laws.tolerance}
        if question != "estimate":
            options["minimize"] = bool(rng.random() < 0.3)
    if question not in ("best", "estimate"):
        options["want"] = _want(question, means, laws, rng)
    return SmallProblem(question, kind, pairing, arms, options)


def _laws(kind: str, rng: np.random.Generator) -> Laws:
    unit, rare = {"bounds": (0, 1)}, 10 ** rng.uniform(-2.3, -1)
    fineness = 10 ** rng.uniform(-0.9, -0.3)
    if kind == "coins":
        return Laws(_coin, rng.uniform(0.4, 0.9), 0.4 * fineness, unit)
    if kind == "rare failures":
        return Laws(_coin, 1 - rare, 4 * rare * fineness, unit)
    if kind == "rare successes":
        return Laws(_coin, 2 * rare, 2.5 * rare * fineness, unit)
    if kind == "quiet beside rare":
        return Laws(_quiet_or_coin, 1 - rare, 4 * rare * fineness, unit)
    if kind == "near a bound":
        return Laws(_near_one, 1 - rare / 4, 2 * rare * fineness, unit)
    if kind == "Spread":
        return Laws(_mostly_zero, 10, 15 * fineness, {"assume": relpac.Spread(2)})
    if kind == "Moment":
        return Laws(_spiky, 1, fineness, {"assume": relpac.Moment(2, 2.5)})
    assume = relpac.Normal() if kind == "Normal" else relpac.SubGaussian(1.5)
    return Laws(_normal, 10, fineness, {"assume": assume})


def _coin(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    return 1.0 * (ndtr(noise) < mean)


def _quiet_or_coin(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    return mean + 0.002 * (ndtr(noise) - 0.5) if arm % 2 else _coin(arm, mean, noise)


def _near_one(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    """A beta law with this mean, most of which is next to 1."""
    return 1 - ndtr(-noise) ** (mean / (1 - mean))


def _mostly_zero(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    """Even arms are 0 four times in five, which is all the spread that is allowed."""
    return mean * np.exp(noise - 0.5) if arm % 2 else 5 * mean * (ndtr(noise) < 0.2)


def _spiky(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    """One sample in a hundred is ten lower than the rest."""
    return mean + 0.1 - 10.0 * (ndtr(noise) < 0.01)


def _normal(arm: int, mean: float, noise: np.ndarray) -> np.ndarray:
    return mean + (0.3, 1.5, 1.0)[arm % 3] * noise


def _arms(shape: Shape, means: np.ndarray, pairing: str, rng: np.random.Generator) -> list[Arm]:
    """Arms whose noise, if they are paired, has a random correlation."""
    shared = rng.uniform(0, 0.95)

    def scores(arm: int, noise: np.ndarray) -> np.ndarray:
        own = shared**0.5 * noise[:, -1] + (1 - shared) ** 0.5 * noise[:, arm]
        return shape(arm, means[arm], own)

    def sampler(arm: int) -> Callable[..., np.ndarray]:
        if pairing == "instances":
            return lambda rng, rows, own=scores(arm, table): own[rows]  # noqa: B008
        return lambda rng, n: scores(arm, rng.standard_normal((n, means.size + 1)))

    table = rng.standard_normal((N_INSTANCES, means.size + 1))
    return [Arm(sampler(arm), vectorized=True) for arm in range(means.size)]


def _want(question: str, means: np.ndarray, laws: Laws, rng: np.random.Generator) -> Any:
    band = laws.tolerance
    value = float(rng.choice(means) + band * rng.uniform(-1.5, 1.5))
    # A band must lie among the means that the assumption allows.
    value = max(min(value, 1 - 1.1 * band if laws.top <= 1 else np.inf), 1.1 * band)
    limit = (AtLeast if rng.random() < 0.7 else AtMost)(value, atol=band)
    return {
        "top": Top(int(rng.integers(1, means.size))),
        "ranking": Top(means.size, ordered=True),
        "cheapest": Cheapest(),
        "gate": NoWorse(0, than=1),
        "passing": Passing(limit),
        "cheapest within a limit": Cheapest(subject_to=limit),
        "best within a limit": Best(subject_to=limit),
    }[question]
