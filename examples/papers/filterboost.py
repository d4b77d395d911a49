"""FilterBoost (Bradley and Schapire 2008), with NAS or EBGStop to estimate each stump's edge.

This is the comparison of Mnih, Szepesvari and Audibert (2008), on made-up data: the label is the
sign of a weighted sum of five uniform features.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import _study
import numpy as np
from _study import Measured

import relpac

WEIGHTS = np.array([5.0, 4.0, 3.0, 2.0, 1.0])
TARGET_ERROR, RISK, RTOL = 0.1, 0.1, 0.25
MOST_SAMPLES = 10**6  # for one edge, which can be 0
RULES = ["betting", "ebgstop", "nas"]


class Stump(NamedTuple):
    feature: int
    threshold: float

    def __call__(self, x: Any) -> Any:
        return np.where(x[self.feature] > self.threshold, 1, -1)


Model = list[tuple[float, Stump]]
STUMPS = [Stump(feature, at) for feature in range(5) for at in np.linspace(-0.75, 0.75, 7)]


def examples(rng: np.random.Generator, n: int) -> tuple[Any, Any]:
    x = rng.uniform(-1, 1, (WEIGHTS.size, n))
    return x, np.sign(WEIGHTS @ x)


def margins(model: Model, x: Any, y: Any) -> Any:
    return y * sum(weight * stump(x) for weight, stump in model)


class Filter:
    """Accepts the examples that the model is unsure of. A long run of rejections ends boosting."""

    def __init__(self, model: Model, risk: float) -> None:
        self.model, self.risk = model, risk
        self.accepted = self.streak = 0
        self.satisfied = False

    def take(self, rng: np.random.Generator, n: int) -> tuple[Any, Any]:
        xs, ys, goal = [], [], self.accepted + n
        while wanted := goal - self.accepted:
            x, y = examples(rng, 2 * wanted + 64)
            chance = 1 / (1 + np.exp(margins(self.model, x, y)))
            kept = np.flatnonzero(rng.random(y.size) < chance)[:wanted]
            edges = np.append(-1 - self.streak, kept)
            request = self.accepted + 1.0 + np.arange(kept.size)
            patience = np.ceil(2 / TARGET_ERROR * np.log(request * (request + 1) / self.risk))
            self.satisfied |= bool((np.diff(edges) - 1 >= patience).any())
            self.streak = 0 if kept.size == wanted else y.size - 1 - edges[-1]
            self.accepted += kept.size
            xs.append(x[:, kept])
            ys.append(y[kept])
        return np.hstack(xs), np.hstack(ys)


def boost_once(model: Model, rule: str, rng: np.random.Generator) -> tuple[int, bool]:
    """Add a stump. Return the samples spent on its edge, and whether boosting goes on."""
    round_number = len(model) + 1
    source = Filter(model, RISK / (3 * round_number * (round_number + 1)))
    x, y = source.take(rng, 2000)
    stump = max(STUMPS, key=lambda each: abs(each(x) @ y))

    def advantage(rng: np.random.Generator, n: int) -> Any:
        x, y = source.take(rng, n)
        return (stump(x) == y) - 0.5

    result = relpac.estimate(
        relpac.Arm(advantage, vectorized=True, bounds=(-0.5, 0.5)),
        rtol=RTOL,
        confidence=1 - source.risk,
        method=rule,
        max_samples=MOST_SAMPLES,
        rng=rng,
    )
    if source.satisfied or not result.certified:
        return result.n_samples, False
    edge = result.value / (1 + RTOL)
    model.append((math.log((0.5 + edge) / (0.5 - edge)) / 2, stump))
    return result.n_samples, True


def boost(rule: str, rounds: int, seed: int) -> Any:
    """For each round, the samples spent on edges so far and the error on fresh examples."""
    rng = np.random.default_rng(seed)
    test = examples(rng, 20_000)
    model: Model = []
    spent, going, progress = 0, True, []
    for _ in range(rounds):
        if going:
            samples, going = boost_once(model, rule, rng)
            spent += samples
        progress.append((spent, np.mean(margins(model, *test) <= 0)))
    return np.array(progress)


def main() -> None:
    options = _study.options(__doc__, runs=10, quick_runs=2)
    rounds = 3 if options.quick else 15
    figure, axes = _study.new_figure()
    rows = []
    for position, rule in enumerate(RULES):
        runs = np.array([boost(rule, rounds, seed) for seed in options.seeds(rule)])
        rows.append([rule, *map(Measured.of, runs[:, -1].T)])
        axes.semilogx(*runs.mean(axis=0).T, label=rule, **_study.style(position))
    title = f"After {rounds} rounds, {options.runs} runs each"
    _study.print_table(title, ["rule", "samples for edges", "test error"], rows)
    axes.set(title="FilterBoost, round by round", xlabel="samples for edges", ylabel="test error")
    axes.legend()
    _study.save(figure, options, "filterboost")


if __name__ == "__main__":
    main()
