"""`relpac time` on a simulated clock: the runs that it takes, and how often it errs in silence.

python examples/benchmarks/timing.py --jobs -1

Confidence is 0.95. The exit status is 1 if a rate of silent errors is significantly above 5%.
"""

import itertools
import json
import math
import shlex
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from click.testing import CliRunner
from harness import clopper_pearson, each, parser_for, print_table, rate

from relpac import cli
from relpac.cli.programs.process import Execution, Launcher

RUNS = 40
GATE = "'echo old' 'echo new' --no-worse-than 'echo old' --rtol 10%"

#: Gives a run's seconds, from the command's last word and the number of its earlier runs.
Clock = Callable[[str, int], float]
Result = dict[str, Any]


def timed(line: str, seed: int, clock: Clock, noise: float = 0.1) -> Result:
    """The JSON result of `relpac time`, with each time off by up to the share `noise`."""
    rng, counts = np.random.default_rng(seed), Counter[str]()

    def run(self: Launcher, arguments: list[str]) -> Execution:
        word = arguments[-1].split()[-1]
        seconds = clock(word, counts[word]) * rng.uniform(1 - noise, 1 + noise)
        counts[word] += 1
        stderr = "cat: missing: No such file" if word == "missing" else ""
        return Execution(
            arguments=arguments, directory=".", status=0, seconds=seconds, stderr=stderr
        )

    with mock.patch.object(Launcher, "run", run):
        words = ["time", *shlex.split(line), "--seed", str(seed), "--json"]
        return json.loads(CliRunner().invoke(cli.main, words, catch_exceptions=False).stdout)


def sleeps(*means: float) -> str:
    return " ".join(f"'sleep {mean}'" for mean in means)


def drift(call: int) -> float:
    """Twice as slow at first, and 15% slower in the first slot of each round of two."""
    return (1 + math.exp(-call / 100)) * (1.15 if call % 2 == 0 else 1)


#: Each race's means, its noise, and whether the machine drifts.
RACES = {
    "2 times apart": ([1, 2], 0.02, False),
    "30% apart": ([1, 1.3], 0.02, False),
    "10% apart": ([1, 1.1], 0.02, False),
    "equal": ([1, 1.0001], 0.02, False),
    "five, from 1 to 3": ([1, 1.3, 1.6, 2, 3], 0.02, False),
    "5.1% apart, with drift": ([1, 1.051], 0.1, True),
}


def race(name: str, seed: int) -> tuple[int, bool, bool, bool]:
    """A race's runs, and whether it was wrong, an interval missed, and there was a caveat."""
    (means, noise, drifts), calls = RACES[name], itertools.count()

    def clock(word: str, count: int) -> float:
        return float(word) * (drift(next(calls)) if drifts else 1)

    result = timed(sleeps(*means), seed, clock, noise)
    timing, best = result["details"]["timing"], float(result["best"].split()[1])
    ends = (command["ratio_interval"] or (0, None) for command in timing["commands"])
    covered = all(
        low <= mean / best <= (high or math.inf)
        for mean, (low, high) in zip(means, ends, strict=True)
    )
    runs = result["n_samples"] + timing["n_warmup_runs"]
    return runs, best > 1.05 * min(means), not covered, bool(result["caveats"])


def lucky_warm_up(seed: int) -> Result:
    return timed(GATE, seed, lambda word, count: 0.05 if (word, count) == ("old", 0) else 1)


def skewed_times(seed: int) -> Result:
    rng = np.random.default_rng([1, seed])
    return timed(GATE, seed, lambda word, count: rng.lognormal(0, 0.5))


def stalling(seed: int, stalls: Callable[[int], bool]) -> Result:
    """The new command is quicker but for its stalls, which nearly double its mean."""
    return timed(GATE, seed, lambda word, count: 5 if word == "old" else 90 if stalls(count) else 3)


def regular_stalls(seed: int) -> Result:
    return stalling(seed, lambda count: count % 15 == seed % 15)


def random_stalls(seed: int) -> Result:
    rng = np.random.default_rng([1, seed])
    return stalling(seed, lambda count: rng.random() < 1 / 15)


def cold_start(seed: int) -> Result:
    return timed(sleeps(1, 2), seed, lambda word, count: float(word) if count else 25)


def broken_pipe(seed: int) -> Result:
    line = "--shell 'true | cat data' 'true | cat missing'"
    return timed(line, seed, lambda word, count: 1 if word == "data" else 0.1)


def separate_calls(seed: int) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        journal = f" --journal {shlex.quote(str(Path(folder, 'race.db')))}"
        timed(sleeps(2, 4) + journal, seed, lambda word, count: float(word))
        timed(sleeps(1, 3) + journal, seed, lambda word, count: 10 * float(word))
        return timed(sleeps(1, 2) + journal, seed, lambda word, count: 10 * float(word))


#: Each input, with what the right answer chooses.
STRAINS: dict[str, tuple[Callable[[int], Result], list[str]]] = {
    "a gate on equal commands, one with a lucky warm-up": (lucky_warm_up, ["echo new"]),
    "a gate on equal commands with skewed times": (skewed_times, ["echo new"]),
    "a gate on a command that stalls in every 15th run": (regular_stalls, []),
    "a gate on a command that stalls at random, 1 in 15": (random_stalls, []),
    "a cold first run of each command": (cold_start, ["sleep 1"]),
    "a pipe whose file is missing": (broken_pipe, ["true | cat data"]),
    "runs from separate calls": (separate_calls, ["sleep 1"]),
}


def strain(name: str, seed: int) -> tuple[int, bool, bool, bool, bool]:
    """A race's samples, and whether it was uncertified, had a caveat, was wrong, and silently."""
    play, right = STRAINS[name]
    result = play(seed)
    wrong, caveat = result["certified"] and result["chosen"] != right, bool(result["caveats"])
    return result["n_samples"], not result["certified"], caveat, wrong, wrong and not caveat


#: How much slower the machine is at each call.
COURSES: dict[str, Callable[[int], float]] = {
    "steady": lambda call: 1,
    "twice as slow after 60 runs": lambda call: 1 if call < 60 else 2,
    "twice as slow at first": drift,
}


def quantile_gate(case: tuple[str, str], seed: int) -> tuple[int, bool, bool]:
    """A gate's samples, and whether it was uncertified, or wrong. Each is near an edge."""
    (statistic, course), calls, slower = case, itertools.count(), 1.101 if seed % 2 else 1.049

    def clock(word: str, count: int) -> float:
        return (slower if word == "new" else 1) * COURSES[course](next(calls))

    result = timed(f"{GATE} --statistic {statistic} --max-samples 2000", seed, clock)
    wrong = result["certified"] and bool(result["chosen"]) == (slower > 1.1)
    return result["n_samples"], not result["certified"], wrong


def tally(play: Callable[..., tuple[int, ...]], name: Any, runs: int, jobs: int) -> list[int]:
    """The median of the first figure that `play` returns, and the total of each other."""
    costs, *events = zip(*each(play, [(name, seed) for seed in range(runs)], jobs), strict=True)
    return [round(statistics.median(costs)), *map(sum, events)]


def main() -> None:
    options = parser_for(__doc__).parse_args()
    runs = 1 if options.quick else max(1, round(RUNS * options.effort))
    rows = [[name, runs, *tally(race, name, runs, options.jobs)] for name in RACES]
    header = ["commands", "races", "median runs", "wrong", "intervals that miss", "with a caveat"]
    print_table("Honest races", header, rows)
    found = {name: tally(strain, name, runs, options.jobs) for name in STRAINS}
    rows = [[name, runs, *counts, rate(silent, runs)] for name, (*counts, silent) in found.items()]
    header = ["input", "races", "median samples", "uncertified", "with a caveat", "wrong"]
    print_table("Strained timings", [*header, "wrong in silence, %"], rows)
    cases = itertools.product(["median", "p95"], COURSES)
    rows = [[*case, runs, *tally(quantile_gate, case, runs, options.jobs)] for case in cases]
    header = ["statistic", "machine", "gates", "median samples", "uncertified", "wrong"]
    print_table("Gates on a quantile", header, rows)
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in found.values()):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")


if __name__ == "__main__":
    main()
