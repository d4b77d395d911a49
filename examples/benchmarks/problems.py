"""The problems on which sample counts are compared, all at confidence 0.95."""

from typing import Any

import attrs
import numpy as np
from problem import Problem, beta, correlated_normals, from_table, two_point
from scipy import stats

import relpac

NORMAL = relpac.Normal()


def coins(name: str, chances: list[float], **options: Any) -> Problem:
    about, laws = "Bernoulli " + ", ".join(map(str, chances)), list(map(stats.bernoulli, chances))
    return Problem.of(name, about, laws, bounds=(0, 1), **options)


def suite() -> list[Problem]:
    """Independent, bounded arms."""

    def unit(name: str, about: str, laws: list[Any], **options: Any) -> Problem:
        return Problem.of(name, about, laws, bounds=(0, 1), **options)

    def betas(name: str, size: int, low: float, high: float, sd: float, rtol: float) -> Problem:
        laws = [beta(mean, sd) for mean in np.linspace(low, high, size)]
        return unit(name, f"beta, means {low} to {high}, sd {sd}", laws, rtol=rtol)

    x = np.linspace(3, 7, 101)
    waves = [stats.uniform(mean - 0.05, 0.1) for mean in np.sin(x) + np.sin(10 * x / 3)]
    about_waves = "sin(x) + sin(10x/3) + U(-0.05, 0.05) for x from 3 to 7, bounds (-2, 1)"
    return [
        coins("five", [0.9, 0.8, 0.7, 0.5, 0.3], rtol=0.05),
        coins("close", [0.5, 0.49, 0.48, *[0.45] * 3, *[0.4] * 4], rtol=0.05),
        coins("rare", [0.05, 0.04, 0.03, 0.02, 0.01], rtol=0.1),
        betas("quiet", 20, 0.6, 0.8, sd=0.02, rtol=0.01),
        Problem.of("sine", about_waves, waves, bounds=(-2, 1), rtol=0.1),
        unit("ties", "all beta(2, 2)", [stats.beta(2, 2)] * 5, rtol=0.05),
        coins("errors", [0.05, 0.06, 0.08, 0.1, 0.15, 0.2], rtol=0.1, minimize=True),
        betas("crowd", 300, 0.2, 0.8, sd=0.1, rtol=0.05),
    ]


def near_one() -> list[Problem]:
    """Models that seldom err, each on items of its own."""
    return [
        coins("fine", [0.995, 0.99, 0.985, 0.98], rtol=0.002),
        coins("good", [0.96, 0.95, 0.94, 0.93, 0.9], rtol=0.01),
        coins("flawless", [1, 0.98, 0.9], rtol=0.01),
    ]


def normal() -> list[Problem]:
    """Independent normal arms, of unknown variance."""

    def case(name: str, about: str, means: Any, sds: Any, rtol: float) -> Problem:
        laws = [stats.norm(mean, sd) for mean, sd in np.broadcast(means, sds)]
        return Problem.of(name, about, laws, assume=NORMAL, rtol=rtol)

    ladder, spreads = np.linspace(70, 100, 10), np.linspace(2, 20, 10)
    return [
        case("slippage", "means 100 and nine of 95, sd 10", [100] + [95] * 9, 10, 0.05),
        case("ladder", "means 70 to 100, sd 10", ladder, 10, 0.02),
        case("long ladder", "means 70 to 100, sd 10", np.linspace(70, 100, 100), 10, 0.02),
        case("noisy best", "means 70 to 100, sd 2 to 20", ladder, spreads, 0.02),
        case("quiet best", "means 70 to 100, sd 20 to 2", ladder, spreads[::-1], 0.02),
        case("ties", "means 100, sd 10", [100] * 5, 10, 0.05),
        case("fine ties", "means 100, sd 10", [100] * 5, 10, 0.01),
    ]


def paired() -> list[Problem]:
    """Four of the normal problems, under common random numbers."""
    sd, correlation = 10, 0.9

    def correlated(problem: Problem) -> Problem:
        slope = 1 - problem.options["rtol"]
        spread = sd * (1 + slope**2 - 2 * correlation * slope) ** 0.5
        margins = problem.best_mean - slope * np.delete(problem.means, problem.means.argmax())
        return Problem(
            problem.name,
            f"{problem.about}, correlation {correlation}",
            correlated_normals(problem.means, sd, correlation),
            problem.means,
            problem.options | {"paired": True},
            leads=[relpac.Arm(stats.norm(margin, spread), assume=NORMAL) for margin in margins],
        )

    names = ("slippage", "ladder", "long ladder", "ties")
    return [correlated(problem) for problem in normal() if problem.name in names]


def digits() -> list[Problem]:
    """A fixed table of scores: whether k-NN gets each of scikit-learn's digits from the others."""
    from scipy.spatial.distance import cdist
    from sklearn.datasets import load_digits

    images, labels = load_digits(return_X_y=True)
    distances = cdist(images, images, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    neighbours = labels[distances.argsort(axis=1, kind="stable")]
    votes = [[np.bincount(row[: 2**power]).argmax() for row in neighbours] for power in range(11)]
    about = f"leave-one-out accuracy of k-NN for k = 1, 2, 4 to 1024, on {labels.size:,} digits"
    right = (np.array(votes) == labels).astype(float)
    rtol, best = 0.01, right.mean(axis=1).argmax()
    problem = from_table("digits", about, right, bounds=(0, 1), rtol=rtol, deterministic=True)
    leads = right[best] - (1 - rtol) * np.delete(right, best, axis=0)
    arms = [relpac.Arm.from_data(lead, bounds=(rtol - 1, 1)) for lead in leads]
    return [attrs.evolve(problem, leads=arms)]


FAMILIES = ("bernoulli", "rare", "beta", "skewed", "uniform", "two-point", "mixed")


def random_problem(seed: int) -> Problem:
    """Bounded arms. The family follows from the seed; the size, gaps and tolerance are random."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    size = round(2 * 50 ** rng.random())
    rtol = float(rng.choice([0.1, 0.2, 0.3] if family == "rare" else [0.02, 0.05, 0.1, 0.2]))
    minimize, best = bool(rng.random() < 0.25), rng.uniform(0.3, 0.9)
    if family == "rare":
        best /= 10
    elif minimize:
        best /= 2
    # From rivals crowded within a twentieth of the best mean to rivals spread over all of it.
    gaps = best * 0.95 * 20 ** -rng.random() * rng.random(size)
    gaps[rng.integers(size)] = 0
    means = best + gaps if minimize else best - gaps
    kinds = rng.choice(FAMILIES[:-1], size) if family == "mixed" else [family] * size
    noise = 10 ** rng.uniform(-1, 0)
    laws = [
        _law(kind, mean, noise * rng.uniform(0.5, 1))
        for kind, mean in zip(kinds, means, strict=True)
    ]
    return Problem.of(f"random {seed}", family, laws, bounds=(0, 1), rtol=rtol, minimize=minimize)


def _law(kind: str, mean: float, noise: float) -> Any:
    """A law on [0, 1] with this mean. `noise`, below 1, scales its spread."""
    reach = noise * min(mean, 1 - mean)
    match kind:
        case "beta":
            return beta(mean, 0.6 * reach)
        case "skewed":
            return stats.beta(0.5, 0.5 * (1 - mean) / mean)
        case "uniform":
            return stats.uniform(mean - reach, 2 * reach)
        case "two-point":
            low = mean - reach / 2
            return two_point(low, 1, (mean - low) / (1 - low))
    return stats.bernoulli(mean)
