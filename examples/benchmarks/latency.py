"""Speed-up and waste of a `Study` whose trials take widely varying times, on a virtual clock.

    python examples/benchmarks/latency.py

A trial's time is lognormal with sigma 1. Each idle worker asks for a trial whenever one comes back.
"""

import heapq
from typing import NamedTuple

import numpy as np
from harness import each, parser_for, print_table
from leaderboards import close_field
from problem import Problem
from problems import suite

import relpac

WORKERS = (4, 32, 128)
RUNS = 20


class Pace(NamedTuple):
    """`speed_up` is over one worker that wastes nothing. Abandoned trials count as waste."""

    speed_up: float
    waste: float


def simulate(problem: Problem, n_workers: int, seed: int) -> Pace:
    latencies, names = np.random.default_rng(seed), range(len(problem.arms))
    study = relpac.Study(names, **problem.options, rng=seed, progress=False)
    now, n_asked, out = 0.0, 0, []
    while not study.done:
        while len(out) < n_workers and (trial := study.ask()):
            n_asked += 1
            heapq.heappush(out, (now + latencies.lognormal(-0.5, 1), n_asked, trial))
        now, _, trial = heapq.heappop(out)
        study.tell(trial, score(problem, trial))
    used = study.result().n_samples
    return Pace(used / now, 1 - used / n_asked)


def score(problem: Problem, trial: relpac.Trial) -> float:
    if trial.instance is None:
        return float(trial.rng.random() < problem.means[trial.arm])
    return problem.arms[trial.arm].sampler(None, trial.instance)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    (coins,) = [problem for problem in suite() if problem.name == "close"]
    cases = {
        "a close leaderboard, rtol 0.05": close_field(0.05, 0),
        "ten close coins, rtol 0.1": coins.changed(rtol=0.1),
    }
    runs, rows = max(1, round(RUNS * options.effort)), []
    if options.quick:
        runs, cases = 1, {name: case.changed(max_samples=200) for name, case in cases.items()}
    for name, problem in cases.items():
        for n_workers in WORKERS:
            tasks = [(problem, n_workers, seed) for seed in range(runs)]
            speed_up, waste = np.mean(each(simulate, tasks, options.jobs), axis=0)
            rows.append([name, n_workers, f"{speed_up:.1f}", f"{waste:.1%}"])
    header = ["problem", "trials out", "speed-up", "waste"]
    print_table("A Study with lognormal latency", header, rows, f"Means over {runs} runs.")


if __name__ == "__main__":
    main()
