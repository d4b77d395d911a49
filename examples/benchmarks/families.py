"""Families of random problems, each a function of a seed. `problems.random_problem` has more."""

import numpy as np
from problem import Problem, beta
from scipy import stats

import relpac


def near_one(seed: int) -> Problem:
    """Models that are right on 90% of the items or more. In one problem of five, one never errs."""
    rng = np.random.default_rng(seed)
    size, least = round(3 * 5 ** rng.random()), 10 ** rng.uniform(-2.5, -1)
    misses = least * (1 + 10 ** rng.uniform(-0.3, 1) * rng.random(size))
    misses[rng.integers(size)] = least * (rng.random() > 0.2)
    laws = [stats.bernoulli(max(1 - miss, 0.3)) for miss in misses]
    rtol = least * 10 ** rng.uniform(-0.8, 0)
    return Problem.of(f"near one {seed}", "near one", laws, bounds=(0, 1), rtol=rtol)


def landscape(seed: int) -> Problem:
    """A wavy function on a grid, measured with little noise for the width of its bounds."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, round(10 * 12 ** rng.random()))
    waves = np.sin(np.outer(x, rng.uniform(2, 20, 3)) + rng.uniform(0, 7, 3)).mean(axis=1)
    noise = 10 ** rng.uniform(-2, -1)
    laws = [stats.uniform(0.5 + 0.4 * wave - noise, 2 * noise) for wave in waves]
    rtol = float(rng.choice([0.02, 0.05, 0.1]))
    return Problem.of(f"landscape {seed}", "landscape", laws, bounds=(0, 1), rtol=rtol)


def tied(seed: int) -> Problem:
    """Arms that are all alike."""
    rng = np.random.default_rng(seed)
    mean = rng.uniform(0.3, 0.9)
    law = beta(mean, rng.uniform(0.2, 0.9) * (mean * (1 - mean)) ** 0.5)
    rtol = float(rng.choice([0.05, 0.1, 0.2]))
    laws = [law] * round(2 * 6 ** rng.random())
    return Problem.of(f"tied {seed}", "tied", laws, bounds=(0, 1), rtol=rtol)


def ratings(seed: int) -> Problem:
    """Ratings from 1 to 5."""
    rng = np.random.default_rng(seed)
    size, stars = round(3 * 15 ** rng.random()), np.arange(1, 6)
    chances = rng.dirichlet(rng.dirichlet(np.full(5, 2.0)) * 10 ** rng.uniform(1, 2), size)
    laws = [stats.rv_discrete(values=(stars, each))() for each in chances]
    rtol = float(rng.choice([0.02, 0.05, 0.1]))
    return Problem.of(f"ratings {seed}", "ratings", laws, bounds=(1, 5), rtol=rtol)


def normal(seed: int) -> Problem:
    """Normal arms of unequal variances."""
    rng = np.random.default_rng(seed)
    size = round(2 * 15 ** rng.random())
    means = 100 - 30 * 20 ** -rng.random() * rng.random(size)
    laws = [stats.norm(mean, 10 * rng.uniform(0.3, 1.7)) for mean in means]
    rtol = float(rng.choice([0.02, 0.05]))
    return Problem.of(f"normal {seed}", "normal", laws, assume=relpac.Normal(), rtol=rtol)


def costs(seed: int) -> Problem:
    """Running times to minimise, lognormal but for a time limit."""
    rng = np.random.default_rng(seed)
    size, sigma = round(3 * 10 ** rng.random()), rng.uniform(0.3, 1.5)
    quantiles = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    medians = rng.uniform(2, 20) * (1 + 2 * 10 ** -rng.random() * rng.random(size))
    times = np.minimum(medians[:, None] * np.exp(sigma * quantiles), 60)
    laws = [stats.rv_discrete(values=_frequencies(row))() for row in times]
    options = {"bounds": (0, 60), "minimize": True, "rtol": float(rng.choice([0.05, 0.1, 0.2]))}
    return Problem.of(f"costs {seed}", "costs", laws, **options)


def outlier(seed: int) -> Problem:
    """One coin stands out from a field of equal ones."""
    rng = np.random.default_rng(seed)
    best = rng.uniform(0.3, 0.95)
    chances = np.full(round(3 * 15 ** rng.random()), best * (1 - 0.5 * 5 ** -rng.random()))
    chances[rng.integers(chances.size)] = best
    laws, rtol = list(map(stats.bernoulli, chances)), float(rng.choice([0.02, 0.05, 0.1]))
    return Problem.of(f"outlier {seed}", "one stands out", laws, bounds=(0, 1), rtol=rtol)


def common_noise(seed: int) -> Problem:
    """Paired simulations to minimise, whose bounded costs share most of their noise."""
    rng = np.random.default_rng(seed)
    size, shared = round(3 * 10 ** rng.random()), rng.uniform(0.5, 1)
    means = 0.3 + 0.3 * 10 ** -rng.random() * rng.random(size)

    def arm(position: int) -> relpac.Arm:
        def draw(rng: np.random.Generator, n: int) -> np.ndarray:
            noise = rng.uniform(-0.3, 0.3, (n, size + 1))
            return means[position] + shared * noise[:, -1] + (1 - shared) * noise[:, position]

        return relpac.Arm(draw, vectorized=True)

    options = {"bounds": (0, 1), "minimize": True, "paired": True}
    options["rtol"] = float(rng.choice([0.01, 0.02, 0.05]))
    return Problem(f"common {seed}", "common noise", list(map(arm, range(size))), means, options)


def _frequencies(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct, counts / values.size
