"""Choose k for nearest neighbours by racing leave-one-out losses.

After Maron and Moore (1993) and Mnih, Szepesvari and Audibert (2008). Each round scores every
surviving k on one shared point. The promise covers this data set's leave-one-out error. The data
ship with scikit-learn: the digits of Alpaydin and Kaynak (1998), and the diabetes data of Efron,
Hastie, Johnstone and Tibshirani (2004).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import _study
import numpy as np
from _study import Measured
from scipy.spatial.distance import cdist
from sklearn.datasets import load_diabetes, load_digits

import relpac
from relpac.selectors import BernsteinRace, HoeffdingRace


def misclassified(neighbours: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(row).argmax() for row in neighbours]) != truth


def absolute_error(neighbours: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.abs(neighbours.mean(axis=1) - truth)


def losses(X: np.ndarray, y: np.ndarray, loss: Callable[..., np.ndarray]) -> dict[int, np.ndarray]:
    """Each k's loss at each point. Computing them all lets the races be repeated and judged."""
    distances = cdist(X, X, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    neighbours = y[distances.argsort(axis=1, kind="stable")]
    return {k: loss(neighbours[:, :k], y) for k in (2**power for power in range(11)) if k < y.size}


def main() -> None:
    options = _study.options(__doc__, runs=50, quick_runs=2)
    digits, diabetes = load_digits(return_X_y=True), load_diabetes(return_X_y=True)
    # The bounds come from the targets, never from the losses.
    tasks = {
        "digits": (losses(*digits, misclassified), 1.0),
        "diabetes": (losses(*diabetes, absolute_error), float(np.ptp(diabetes[1]))),
    }
    figure, panels = _study.new_figure(1, 2)
    for axes, (task, (table, worst)) in zip(panels, tasks.items(), strict=True):
        size, means = len(table[1]), {k: row.mean() for k, row in table.items()}
        best, rows = min(means, key=means.get), []
        arms = {
            k: relpac.Arm(lambda rng, points, row=row: row[points], vectorized=True)
            for k, row in table.items()
        }
        shared = {"instances": np.arange(size), "bounds": (0, worst), "minimize": True}
        methods: dict[str, dict[str, Any]] = {
            "hoeffding-race": {"method": HoeffdingRace(rounds=size)},
            "bernstein-race": {"method": BernsteinRace(rounds=size)},
            "bernstein-race, shuffled": {"method": "bernstein-race", "deterministic": True},
            "betting, shuffled": {"deterministic": True},
        }
        for position, (name, settings) in enumerate(methods.items()):
            seeds = options.seeds(task, name)
            runs = [relpac.select(arms, rng=s, progress=False, **shared, **settings) for s in seeds]
            saved = Measured.of(100 * (1 - run.n_samples / (len(arms) * size)) for run in runs)
            left = np.mean([sum(a.state != "closed" for a in run.arms.values()) for run in runs])
            kept = sum(run.arms[best].state != "closed" for run in runs)
            rows.append((name, saved, f"{left:.1f}", kept, sum(run.certified for run in runs)))
            counts = [np.mean([run.arms[k].n_samples for run in runs]) for k in arms]
            axes.semilogx(list(arms), counts, base=2, label=name, **_study.style(position))
        title = (
            f"{task}: {len(arms)} values of k, {size} points, best k {best}, {options.runs} runs"
        )
        header = ["method", "work saved, %", "survivors", "best kept", "certified"]
        _study.print_table(title, header, rows)
        axes.set(title=task, xlabel="k", ylabel="points scored", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    _study.save(figure, options, "knn_race")


if __name__ == "__main__":
    main()
