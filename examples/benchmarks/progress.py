"""How good the progress bar's estimates of the samples and the time left are.

python examples/benchmarks/progress.py --jobs -1

Each run is looked at when it has had 25%, and then 50%, 60%, 70%, 80% and 90%, of its samples. An
estimate is good if it is within a factor of 2 of what was truly left. The clock is simulated: each
candidate's samples have a cost of their own, up to ten times another's, and a failure costs five
times a success.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import attrs
import numpy as np
import problems
from harness import each, parser_for, print_table
from problem import Problem, from_table
from question_problems import ten_problems
from scipy import stats

import relpac
from relpac.run.drivers import interface
from relpac.run.engine import Engine
from relpac.run.monitors.outlook import Pace, first_samples_left, samples_left
from relpac.run.summary import Summariser

#: For each kind, shared evenly among its problems.
RUNS = 24
EARLY, LATER = 0.25, (0.5, 0.6, 0.7, 0.8, 0.9)
FAILURE_COST = 5


def estimates() -> list[Problem]:
    return [
        Problem.of("coin", "", [stats.bernoulli(0.2)], bounds=(0, 1), rtol=0.1),
        Problem.of("quiet", "", [stats.beta(300, 100)], bounds=(0, 1), rtol=0.01),
        Problem.of("normal", "", [stats.norm(50, 10)], assume=relpac.Normal(), atol=1),
        Problem.of("waits", "", [stats.expon()], assume=relpac.Spread(1.5), rtol=0.1),
    ]


def skewed() -> list[Problem]:
    laws = [stats.gamma(2, scale=scale) for scale in (1, 1.1, 1.4, 2)]
    problem = Problem.of("waits", "", laws, assume=relpac.Spread(1), rtol=0.1)
    return [problem, problem.changed(minimize=True)]


def paired() -> list[Problem]:
    return [*problems.paired(), *(each.changed(paired=True) for each in problems.suite()[:2])]


def finite() -> list[Problem]:
    rng = np.random.default_rng(0)
    skills = np.linspace(0.6, 0.85, 6)[:, None]
    right = (0.8 * rng.random(2000) + 0.2 * rng.random((6, 2000)) < skills).astype(float)
    table = from_table("table", "", right, bounds=(0, 1), rtol=0.02, deterministic=True)
    return [table, *problems.digits()]


def failing() -> list[Problem]:
    def arm(chance: float) -> relpac.Arm:
        def draw(rng: np.random.Generator, n: int) -> np.ndarray:
            return np.where(rng.random(n) < 0.2, np.nan, rng.random(n) < chance)

        return relpac.Arm(draw, vectorized=True)

    chances = np.array([0.9, 0.8, 0.7, 0.5])
    options = {"bounds": (0, 1), "rtol": 0.1, "on_error": 0.0}
    return [Problem("failing", "", list(map(arm, chances)), 0.8 * chances, options)]


def budgets() -> list[Problem]:
    """One budget that nearly always ends the run, and one that does about half of the time."""
    five, close = problems.suite()[:2]
    return [close.changed(max_samples=3000), five.changed(max_samples=400)]


KINDS: dict[str, Callable[[], list[Any]]] = {
    "independent, bounded": lambda: [
        *problems.suite()[:7],
        *map(problems.random_problem, range(7)),
    ],
    "independent, normal": problems.normal,
    "independent, `Spread`": skewed,
    "paired": paired,
    "finite instances": finite,
    "other questions": ten_problems,
    "`estimate`": estimates,
    "four coins that often fail": failing,
    "with a budget": budgets,
}


@attrs.define
class Watcher:
    """Stands in for the progress line, and keeps what it would have shown."""

    seed: int
    #: Rows of: samples so far, seconds so far, samples expected in all, seconds a sample.
    shown: list[tuple[float, float, float, float]] = attrs.Factory(list)
    _pace: Pace = attrs.Factory(lambda: Pace(0, 0))

    def attach(self, summariser: Summariser, *_: Any) -> None:
        self.shown.append((0, 0, first_samples_left(summariser.engine), math.inf))
        summariser.engine.observers.append(self.look)

    def look(self, engine: Engine) -> None:
        if engine.n_samples < 1.02 * self.shown[-1][0] and not engine.done:
            return
        costs = 10 ** np.random.default_rng(self.seed).random(len(engine.columns))
        failures = np.array([column.n_penalties for column in engine.columns])
        now = float(costs @ (engine.board.counts + (FAILURE_COST - 1) * failures))
        self._pace.mark(now, engine.n_samples)
        end = engine.n_samples + min(samples_left(engine), engine.board.remaining)
        self.shown.append((engine.n_samples, now, end, self._pace.seconds_for(1)))


def ratios(problem: Any, seed: int) -> np.ndarray:
    """For each moment, the estimate over the truth: of the samples left, and of the time."""
    watcher = Watcher(seed)
    with (
        mock.patch.object(interface, "progress_for", watcher.attach),
        warnings.catch_warnings(action="ignore"),
    ):
        problem.solve(seed)
    counts, clock, ends, paces = np.array(watcher.shown).T
    samples = np.array([EARLY, *LATER]) * counts[-1]
    latest = np.searchsorted(counts, samples, side="right") - 1
    # Within a batch the bar counts down, and in the first it times the samples as they come.
    seconds, left = np.interp(samples, counts, clock), np.maximum(ends[latest] - samples, 1)
    seconds_left = left * np.where(latest, paces[latest], seconds / samples)
    return np.array([left / (counts[-1] - samples), seconds_left / (clock[-1] - seconds)])


def runs_of(kind: str, runs: float, most_problems: int | None) -> np.ndarray:
    chosen = KINDS[kind]()[:most_problems]
    seeds = range(math.ceil(runs / len(chosen)))
    return np.array([ratios(problem, seed) for problem in chosen for seed in seeds])


def row(kind: str, found: np.ndarray) -> list[str]:
    samples, seconds = ((found >= 0.5) & (found <= 2)).transpose(1, 0, 2)
    shares = [samples[:, 0], samples[:, 1], samples[:, 1:], seconds[:, 1:]]
    return [kind, f"{len(found):,}", *(f"{share.mean():.0%}" for share in shares)]


def main() -> None:
    parser = parser_for(__doc__)
    options = parser.parse_args()
    runs = 1 if options.quick else RUNS * options.effort
    kinds = ["paired", "`estimate`"] if options.quick else list(KINDS)
    tasks = [(kind, runs, 1 if options.quick else None) for kind in kinds]
    found = each(runs_of, tasks, options.jobs)
    print_table(
        "Estimates within a factor of 2 of what was left",
        [
            "problems",
            "runs",
            "samples, at 25%",
            "at 50%",
            "from 50% on",
            "time, from 50% on",
        ],
        [*map(row, kinds, found), row("all", np.concatenate(found))],
        'Always guessing "half as many again" is good from 50% to 80% of a run, and only then.',
    )


if __name__ == "__main__":
    main()
