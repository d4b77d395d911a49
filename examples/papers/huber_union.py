"""Huber's (2017) union of sets: its size, to within 5% at confidence 0.99.

Pick a set by its size and a point in it, and score 1 over the number of sets that hold the point.
The mean score times the sum of the sizes is the size of the union. The sets are random rectangles
of cells on a board, which is small enough to count the union exactly and check each estimate.
"""

from __future__ import annotations

from typing import Any

import _study
import numpy as np
from _study import Measured

import relpac

BOARD = 200
RULES = ["betting", "ebgstop", "huber-jones", "aa", "gbas", "sr"]


class Rectangles:
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.sides = rng.integers(20, 100, (count, 2))
        self.corners = rng.integers(0, BOARD - self.sides + 1)
        self.sizes = self.sides.prod(axis=1)
        self.holders = np.zeros((BOARD, BOARD), int)
        for (x, y), (width, height) in zip(self.corners, self.sides, strict=True):
            self.holders[x : x + width, y : y + height] += 1

    def score(self, rng: np.random.Generator, n: int) -> Any:
        picked = rng.choice(self.sizes.size, n, p=self.sizes / self.sizes.sum())
        x, y = (self.corners[picked] + rng.integers(0, self.sides[picked])).T
        return 1 / self.holders[x, y]


def main() -> None:
    options = _study.options(__doc__, runs=10, quick_runs=2)
    rtol, set_counts = (0.2, [5, 10]) if options.quick else (0.05, [5, 10, 30, 100])
    layouts = [Rectangles(count, np.random.default_rng(options.seed)) for count in set_counts]
    figure, axes = _study.new_figure()
    rows = []
    for position, rule in enumerate(RULES):
        counts, errors = [], []
        for sets in layouts:
            arm = relpac.Arm(sets.score, vectorized=True, bounds=(0, 1))
            results = [
                relpac.estimate(arm, rtol=rtol, confidence=0.99, method=rule, rng=seed)
                for seed in options.seeds(rule, sets.sizes.size)
            ]
            counts.append(Measured.of(result.n_samples for result in results))
            union = np.count_nonzero(sets.holders)
            errors += [abs(result.value * sets.sizes.sum() / union - 1) for result in results]
        rows.append([rule, *counts, f"{max(errors):.1%}"])
        axes.loglog(
            set_counts, [each.mean for each in counts], label=rule, **_study.style(position)
        )
    header = ["rule", *(f"{count} sets" for count in set_counts), "worst error"]
    _study.print_table(f"Samples at rtol {rtol}, {options.runs} runs each", header, rows)
    axes.set(title="Size of a union of rectangles", xlabel="sets", ylabel="samples")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    _study.save(figure, options, "huber_union")


if __name__ == "__main__":
    main()
