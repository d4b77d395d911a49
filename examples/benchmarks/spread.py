"""What `Spread` costs on skewed, non-negative samples, by how well its cv is guessed.

python examples/benchmarks/spread.py --effort 5 --jobs -1

Two arms are multiples of one law, and the rival is just outside rtol 0.05, at confidence 0.95.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from harness import each, parser_for, print_table
from problem import Problem

import relpac

BEST, BELOW, ABOVE = 100, 94.999, 105.001
GUESSES = (1, 2, 4)


class Law(NamedTuple):
    """`draw(rng, n, arm)` has mean 1. Paired arms read their own row of one table of noise."""

    name: str
    cv: float
    draw: Callable[[np.random.Generator, int, int], np.ndarray]
    paired: bool = False


def exponential() -> Law:
    return Law("exponential", 1, lambda rng, n, arm: rng.exponential(size=n))


def lognormal(sigma: float, correlation: float = 0) -> Law:
    def draw(rng: np.random.Generator, n: int, arm: int) -> np.ndarray:
        noise = rng.standard_normal((3, n))
        normal = correlation**0.5 * noise[2] + (1 - correlation) ** 0.5 * noise[arm]
        return np.exp(sigma * normal - sigma**2 / 2)

    name = f"lognormal {sigma:g}" + (f", correlation {correlation:g}" if correlation else "")
    return Law(name, math.sqrt(math.expm1(sigma**2)), draw, correlation > 0)


def timing(correlation: float = 0) -> Law:
    """A steady time that is five times as long in 1% of runs, independently for each arm."""
    steady, mean, square = lognormal(0.05, correlation), 0.99 + 0.01 * 5, 0.99 + 0.01 * 25

    def draw(rng: np.random.Generator, n: int, arm: int) -> np.ndarray:
        return steady.draw(rng, n, arm) * np.where(rng.random((2, n))[arm] < 0.01, 5, 1) / mean

    cv = math.sqrt((1 + steady.cv**2) * square / mean**2 - 1)
    return Law(steady.name.replace("lognormal 0.05", "timing"), cv, draw, steady.paired)


def queue() -> Law:
    """The mean wait of the first 50 customers of an M/M/1 queue at load 0.8, resampled."""
    rng, size = np.random.default_rng(0), 200_000
    wait, total = np.zeros(size), np.zeros(size)
    for _ in range(49):
        wait = np.maximum(wait + rng.exponential(0.8, size) - rng.exponential(1, size), 0)
        total += wait
    waits = total / total.mean()
    return Law("M/M/1 waits", float(waits.std()), lambda rng, n, arm: rng.choice(waits, n))


LAWS: tuple[Callable[[], Law], ...] = (
    exponential,
    functools.partial(lognormal, 0.5),
    functools.partial(lognormal, 1),
    queue,
    timing,
    functools.partial(lognormal, 1, 0.9),
    functools.partial(lognormal, 0.5, 0.99),
    functools.partial(timing, 0.9),
)


def problem_of(law: Law, guess: float, minimize: bool) -> Problem:
    means = np.array([ABOVE if minimize else BELOW, BEST])
    arms = [
        relpac.Arm(lambda rng, n, arm=arm: means[arm] * law.draw(rng, n, arm), vectorized=True)
        for arm in range(2)
    ]
    assume = relpac.Spread(guess * law.cv)
    options = {"rtol": 0.05, "minimize": minimize, "paired": law.paired, "assume": assume}
    return Problem(law.name, law.name, arms, means, options)


def cost(law: Law, guess: float, minimize: bool, runs: int, first_seed: int) -> str:
    """The mean count with its standard error, and the number of wrong answers."""
    problem = problem_of(law, guess, minimize)
    results = [problem.solve(seed) for seed in range(first_seed, first_seed + runs)]
    counts = np.array([result.n_samples for result in results])
    wrong = sum(problem.is_wrong(problem.error(result)) for result in results)
    return f"{counts.mean():,.0f} ± {counts.std() / math.sqrt(runs):,.0f} ({wrong})"


def main() -> None:
    options = parser_for(__doc__).parse_args()
    laws = [make() for make in (LAWS[1::5] if options.quick else LAWS)]
    # The counts vary less from run to run when the guess is generous.
    runs = [1 if options.quick else max(2, round(60 * options.effort / guess)) for guess in GUESSES]
    rows = [(law, minimize) for law in laws for minimize in (False, True)]
    tasks = [
        (law, guess, minimize, count, (10 * row + guess) * 10**6)
        for row, (law, minimize) in enumerate(rows)
        for guess, count in zip(GUESSES, runs, strict=True)
    ]
    cells = iter(each(cost, tasks, options.jobs))
    print_table(
        "Samples under `Spread`",
        [
            "law",
            "true cv",
            "goal",
            *(f"{g} cv, {n} runs" for g, n in zip(GUESSES, runs, strict=True)),
        ],
        [
            [law.name, f"{law.cv:.2f}", "min" if minimize else "max"]
            + [next(cells) for _ in GUESSES]
            for law, minimize in rows
        ],
        "Mean samples of both arms ± a standard error (and the number of wrong answers), when the "
        "stated cv is 1, 2 and 4 times the true one. Laws with a correlation, which is that of the "
        "logarithms, are run paired.",
    )


if __name__ == "__main__":
    main()
