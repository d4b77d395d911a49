"""The runs that `relpac time` takes, and how often it errs, on a simulated clock.

python examples/cli/timing.py [REPEATS]
"""

import itertools
import json
import math
import statistics
import sys
from unittest import mock

import numpy as np
from click.testing import CliRunner

from relpac.cli import main
from relpac.cli.programs.process import Execution, Launcher


def race(means, seed, noise, slowdown=lambda call: 1.0):
    """The JSON result for commands that take these seconds, give or take the share `noise`."""
    rng, calls = np.random.default_rng(seed), itertools.count()

    def run(self, arguments):
        seconds = float(arguments[1]) * rng.uniform(1 - noise, 1 + noise) * slowdown(next(calls))
        return Execution(arguments=arguments, directory=".", status=0, seconds=seconds)

    commands = [f"sleep {mean}" for mean in means]
    with mock.patch.object(Launcher, "run", run):
        done = CliRunner().invoke(main, ["time", *commands, "--seed", str(seed), "--json"])
    return json.loads(done.stdout)


def drifting(call):
    """Twice as slow at first, and 15% slower in the first slot of each round of two."""
    return (1 + math.exp(-call / 100)) * (1.15 if call % 2 == 0 else 1)


CASES = {
    "2 times apart": ([1, 2], 0.02),
    "30% apart": ([1, 1.3], 0.02),
    "10% apart": ([1, 1.1], 0.02),
    "equal": ([1, 1.0001], 0.02),
    "five, from 1 to 3": ([1, 1.3, 1.6, 2, 3], 0.02),
    "5.1% apart, with drift": ([1, 1.051], 0.1, drifting),
}

if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 40
    print("| Commands | Median runs | Wrong winners | Intervals that miss |\n|---|---|---|---|")
    for title, (means, *conditions) in CASES.items():
        runs, wrong, missed = [], 0, 0
        for seed in range(repeats):
            result = race(means, seed, *conditions)
            timing, best = result["details"]["timing"], float(result["best"].split()[1])
            runs.append(result["n_samples"] + timing["n_warmup_runs"])
            wrong += best > 1.05 * min(means)
            ends = (each["ratio_interval"] or (0, None) for each in timing["commands"])
            missed += not all(
                low <= mean / best <= (high or math.inf)
                for mean, (low, high) in zip(means, ends, strict=True)
            )
        print(f"| {title} | {statistics.median(runs):.0f} | {wrong} | {missed} |")
