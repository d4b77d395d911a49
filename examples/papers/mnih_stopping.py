"""The comparisons of Mnih (2008): how each rule's cost follows the variance and the mean.

Three families of laws on [0, 1], each for relative and for absolute error, at confidence 0.9.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import _study
from _study import Measured

import relpac


class Family(NamedTuple):
    title: str
    parameter: str
    values: list[float]
    sampler: Callable[[float], Callable[..., Any]]


def symmetric_beta(variance: float) -> Callable[..., Any]:
    shape = (0.25 / variance - 1) / 2
    return lambda rng, n: rng.beta(shape, shape, n)


FAMILIES = [
    Family("Beta, mean 0.5", "variance", [0.2, 0.08, 0.02, 0.005, 0.001], symmetric_beta),
    Family(
        "Uniform, width 0.2",
        "mean",
        [0.9, 0.7, 0.5, 0.3, 0.1],
        lambda mean: lambda rng, n: rng.uniform(mean - 0.1, mean + 0.1, n),
    ),
    Family(
        "Bernoulli",
        "mean",
        [0.99, 0.9, 0.7, 0.5, 0.3, 0.1],
        lambda mean: lambda rng, n: rng.random(n) < mean,
    ),
]
GOALS = [
    ("rtol", 0.05, ["betting", "ebgstop", "ebstop", "aa", "geometric-nas", "nas"]),
    ("atol", 0.01, ["betting", "ebastop", "mixture", "hoeffding"]),
]


def count(sampler: Callable[..., Any], seeds: range, **settings: Any) -> Measured:
    arm = relpac.Arm(sampler, vectorized=True, bounds=(0, 1))
    results = (relpac.estimate(arm, confidence=0.9, rng=seed, **settings) for seed in seeds)
    return Measured.of(result.n_samples for result in results)


def main() -> None:
    options = _study.options(__doc__, runs=10, quick_runs=2)
    figure, grid = _study.new_figure(len(GOALS), len(FAMILIES), sharey="row")
    for row, (kind, fine, rules) in zip(grid, GOALS, strict=True):
        tolerance = 6 * fine if options.quick else fine
        for axes, family in zip(row, FAMILIES, strict=True):
            values = family.values[: 2 if options.quick else None]
            table = []
            for position, rule in enumerate(rules):
                settings = {"method": rule, kind: tolerance}
                counts = [
                    count(family.sampler(value), options.seeds(rule, kind, value), **settings)
                    for value in values
                ]
                table.append([rule, *counts])
                means = [each.mean for each in counts]
                axes.plot(values, means, label=rule, **_study.style(position))
            title = f"{family.title}; {kind} {tolerance:g}"
            _study.print_table(title, [family.parameter, *map(str, values)], table)
            scale = "log" if family.parameter == "variance" else "linear"
            axes.set(title=title, xlabel=family.parameter, xscale=scale, yscale="log")
        row[0].set_ylabel("samples")
        row[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    _study.save(figure, options, "mnih_stopping")


if __name__ == "__main__":
    main()
