"""The samples and the processor time of races by a quantile, a ratio or F1.

Beside the default are its own stopping rule with every arm sampled alike, and QLUCB (Howard and
Ramdas, 2022), adapted to a tolerance in value. All run at 95% confidence, with the arms shuffled.
"""

import math
import time
from typing import Any

import numpy as np
from figure_problems import NAMED, Race, random_race
from harness import each, parser_for, print_table
from scipy import special

import relpac
from relpac.goal import Goal
from relpac.proofs.claims import Claim, Says
from relpac.run import Options, make_plan

RISK, GROWTH = 0.05, 1.04


class Streams:
    """Each arm's samples as far as they are asked for, signed so that high wins."""

    def __init__(self, race: Race, seed: int) -> None:
        self.race, self.seed = race, seed
        self.plan = make_plan(range(len(race.samplers)), Options(**race.options), sampled=False)
        self._blocks: list[list[np.ndarray]] = [[] for _ in race.samplers]

    def first(self, arm: int, count: int) -> np.ndarray:
        blocks = self._blocks[arm]
        while sum(map(len, blocks)) < count:
            rng = np.random.default_rng([self.seed, len(blocks), 0 if self.race.paired else arm])
            rows: Any = 4096
            if (instances := self.race.options.get("instances")) is not None:
                rows = (
                    rng.permutation(instances)
                    if self.plan.problem.population
                    else rng.choice(instances, rows)
                )
            blocks.append(self.race.samples(self.plan, arm, rng, rows))
        return np.concatenate(blocks)[:count]


def round_robin(race: Race, seed: int) -> int:
    streams = Streams(race, seed)
    problem, arms = streams.plan.problem, range(len(race.samplers))
    rule, have = streams.plan.method.rule_for(problem), 0
    while True:
        count = min(math.ceil(GROWTH * have) + 8, problem.population or math.inf)
        for arm in arms:
            rule.add(arm, np.atleast_2d(streams.first(arm, count)[have:].T))
        values = [problem.assumptions[arm].value(rule.streams[0].of(arm)) for arm in arms]
        *rivals, leader = np.argsort(np.nan_to_num(values, nan=-np.inf)).tolist()
        claims = (Claim(Says.HOLDS, leader, rival) for rival in reversed(rivals))
        if all(claim in rule.proved or rule.test(claim) >= rule.level for claim in claims):
            return count * len(arms)
        have = count


def lower_limit(ordered: np.ndarray, chance: float, risk: float) -> float:
    """A lower limit for the value that a sample exceeds with this `chance`.

    It comes from the one-sided beta-binomial mixture, tuned for 32 samples as in the paper.
    """
    level, size = -math.log(risk), ordered.size
    scale = 32 / (2 * level + math.log(2 + 2 * level)) - 1
    prior = np.array([chance, 1 - chance]) * max(scale, 0.1)

    def log_mass(hits: Any, misses: Any) -> Any:
        above = special.betainc(misses + prior[1], hits + prior[0], 1 - chance)
        return special.betaln(hits + prior[0], misses + prior[1]) + np.log(above)

    spread = math.sqrt(size * chance * (1 - chance))
    hits = np.arange(math.ceil(size * chance), min(size, int(size * chance + 8 * spread) + 20) + 1)
    fair = hits * math.log(chance) + (size - hits) * math.log1p(-chance)
    enough = hits[log_mass(hits, size - hits) - log_mass(0, 0) - fair >= level]
    return ordered[-enough[0]] if enough.size else -math.inf


def qlucb(race: Race, seed: int) -> int:
    streams, size = Streams(race, seed), len(race.samplers)
    q, goal = float(streams.plan.problem.assumptions[0].q), Goal(rtol=race.options["rtol"])
    counts, lows, highs = np.zeros(size, int), np.zeros(size), np.zeros(size)
    due, step = range(size), 1
    while True:
        for arm in due:
            counts[arm] += step
            ordered = np.sort(streams.first(arm, counts[arm]))
            lows[arm] = lower_limit(ordered, 1 - q, RISK / size)
            highs[arm] = -lower_limit(-ordered[::-1], q, RISK / size)
        leader = int(np.lexsort([-counts, lows])[-1])
        rival = next(arm for arm in np.lexsort([-counts, highs])[::-1] if arm != leader)
        if lows[leader] >= goal.floor(highs[rival]):
            return int(counts.sum())
        due = leader, rival
        step = math.ceil((GROWTH - 1) * counts[[leader, rival]].min())


def default(race: Race, seed: int) -> tuple[int, bool]:
    result = race.select(seed)
    return result.n_samples, result.certified and race.acceptable[result.best]


def with_error(counts: list[int]) -> str:
    return f"{np.mean(counts):,.0f} ± {np.std(counts) / len(counts) ** 0.5:,.0f}"


def named_row(name: str, runs: int) -> list[str]:
    race, few = NAMED[name](), range(max(runs // 5, 1))
    counts, right = zip(*(default(race, seed) for seed in range(runs)), strict=True)
    is_quantile, limit = isinstance(race.options["statistic"], relpac.Quantile), race.limit()
    return [
        name,
        with_error(list(counts)),
        with_error([round_robin(race, seed) for seed in few]),
        with_error([qlucb(race, seed) for seed in range(runs)]) if is_quantile else "n/a",
        f"{np.mean(counts) / limit:.2f}" if limit else "n/a",
        f"{right.count(False)} of {runs}",
    ]


def random_ratio(seed: int, runs: int) -> tuple[float, int]:
    race = random_race(seed)
    counts, right = zip(*(default(race, run) for run in range(runs)), strict=True)
    return np.mean(counts) / race.limit(), right.count(False)


def microseconds(race: Race, runs: int, **options: Any) -> tuple[float, float]:
    """The samples of a run, and the processor time for each."""
    started = time.process_time()
    total = sum(race.select(seed, **options).n_samples for seed in range(runs))
    return total / runs, 1e6 * (time.process_time() - started) / total


def speed_rows(runs: int, budget: int) -> list[list[str]]:
    rows = []
    means = {
        "lognormal-p95": {"assume": relpac.Spread(1), "rtol": 0.02},
        "shared-p95": {"assume": relpac.Spread(1), "rtol": 0.02},
        "cost-per-solve": {"metric": "solved", "rtol": 0.01, "minimize": False, "bounds": (0, 9)},
        "word-errors": {"metric": "errors", "bounds": (0, 40)},
        "f1-stream": {"metric": "guess", "bounds": (0, 1), "rtol": 0.02},
    }
    for name, of_means in means.items():
        race = NAMED[name]()
        own, mean = microseconds(race, runs), microseconds(race, runs, statistic=None, **of_means)
        # Two copies of one arm, with no tolerance, spend any budget.
        tied = Race(race.samplers[:1] * 2, race.options | {"rtol": 0})
        small, large = (
            math.prod(microseconds(tied, 1, max_samples=size * budget)) for size in (1, 10)
        )
        shown = (f"{each:,.0f} at {cost:.0f} µs" for each, cost in (own, mean))
        rows.append([name, *shown, f"{own[1] / mean[1]:.1f}", f"{large / small:.1f}"])
    return rows


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    runs = 1 if arguments.quick else max(round(50 * arguments.effort), 1)
    names = ["ticks-p90", "word-errors"] if arguments.quick else NAMED
    print_table(
        "Quantiles, ratios and F1",
        ["Problem", "Default", "Round robin", "QLUCB", "Default over the limit", "Wrong"],
        each(named_row, [(name, runs) for name in names], arguments.jobs),
        "Mean samples, with standard errors. Round robin has a fifth of the runs.",
    )
    seeds = range(1000, 1005 if arguments.quick else 1000 + 5 * max(runs // 3, 1))
    found = np.array(
        each(random_ratio, [(seed, 1 if arguments.quick else 2) for seed in seeds], arguments.jobs)
    )
    kinds = "lognormal quantiles", "Pareto quantiles", "paired quantiles", "costs", "paired rates"
    groups = {kind: found[at::5] for at, kind in enumerate(kinds)} | {"all": found}
    print_table(
        "Random races by those figures",
        ["Kind", "Problems", "Samples over the limit", "Wrong"],
        [
            [kind, len(own), f"{np.exp(np.log(own[:, 0]).mean()):.2f}", int(own[:, 1].sum())]
            for kind, own in groups.items()
        ],
        "Geometric means over problems that no constant was chosen on.",
    )
    if not arguments.quick:
        print_table(
            "Their processor time",
            ["Problem", "The figure", "A mean", "Ratio for each sample", "Ten times the samples"],
            speed_rows(5, 20_000),
            "Vectorized samplers, so nearly all of the time is relpac's own.",
        )


if __name__ == "__main__":
    main()
