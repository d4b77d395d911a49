"""How many samples each selector needs at confidence 0.95, beside the information limit.

python examples/benchmarks/samples.py
python examples/benchmarks/samples.py --methods betting bf-adaptive --groups suite
"""

import argparse
import importlib.util
import itertools
from collections.abc import Callable

import attrs
import families
import numpy as np
import problems
from entrants import BUDGET_IN_LIMITS, DEFAULT, FIXED_BUDGET, RUNS, SIM_TOOLS, Tally, measure
from harness import each, parser_for, print_table, rate
from problem import Problem
from scipy.stats import gmean

from relpac import Arm

REFERENCE = "bf-adaptive"
GROUPS = {
    "suite": ("Bounded arms", problems.suite),
    "near-one": ("Arms near a bound", problems.near_one),
    "normal": ("Normal arms", problems.normal),
    "paired": ("Correlated normal arms", problems.paired),
    "digits": ("A shared test set", problems.digits),
}
#: For each generator, its number of problems.
RANDOM = {
    "random": ("The default on random problems", {problems.random_problem: 56}),
    "unseen": (
        "The default on families that the tuning never saw",
        {families.ratings: 6, families.costs: 6, families.outlier: 6},
    ),
}
RANDOM_RUNS, BUDGET_STOPS = 2, 12

Rows = dict[str, list[Tally]]


def n_runs(entrant: str, problem: Problem, options: argparse.Namespace) -> int:
    if options.quick:
        return 2
    # With many arms a run is slow, and its count varies little.
    share = 0.2 if len(problem.arms) >= 100 else 1
    if entrant == DEFAULT and problem.leads is not None:
        share *= 3
    return max(2, round(RUNS[entrant] * share * options.effort))


def compare(title: str, group: list[Problem], options: argparse.Namespace) -> None:
    if options.quick:
        group = group[:1]
    limits = [problem.limit() for problem in group]
    tasks = [
        (entrant, problem, limit, n_runs(entrant, problem, options), options.cap)
        for entrant in options.methods
        for problem, limit in zip(group, limits, strict=True)
    ]
    tallies = iter(each(measure, tasks, options.jobs))
    rows = {entrant: list(itertools.islice(tallies, len(group))) for entrant in options.methods}
    rows = {entrant: row for entrant, row in rows.items() if None not in row}
    describe(title, group)
    if not rows:
        return
    print_means(title, group, rows, limits, options.cap)
    header = ["method", *(problem.name for problem in group)]
    for what, cell in (("99th percentile", percentile), ("wrong answers in so many runs", errors)):
        body = [[label(entrant), *map(cell, row)] for entrant, row in rows.items()]
        print_table(f"{title}: {what}", header, body)


def describe(title: str, group: list[Problem]) -> None:
    rows = [
        [
            problem.name,
            len(problem.arms),
            problem.options["rtol"],
            problem.about + (", minimised" if problem.options.get("minimize") else ""),
        ]
        for problem in group
    ]
    print_table(f"{title}: the problems", ["problem", "arms", "rtol", "laws"], rows)


def print_means(
    title: str, group: list[Problem], rows: Rows, limits: list[float], cap: int
) -> None:
    yardsticks = {"times the limit": limits}
    if REFERENCE in rows:
        yardsticks[f"share of {REFERENCE}"] = [tally.mean for tally in rows[REFERENCE]]

    def ratios(means: list[float], mark: str = "") -> list[str]:
        found = [gmean(np.divide(means, counts)) for counts in yardsticks.values()]
        return [mark + (f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}") for ratio in found]

    body = [
        [label(entrant), *map(mean, row), *ratios([tally.mean for tally in row], at_least(*row))]
        for entrant, row in rows.items()
    ]
    limit = "information limit" if group[0].leads is None else "pairwise limit"
    body.append([limit, *(f"{count:,.0f}" for count in limits), *ratios(limits)])
    notes = ["Mean ± standard error. Ratios are geometric means over the problems."]
    if any(at_least(*row) for row in rows.values()):
        notes.append(f"≥: some runs had not ended at the cap of {cap:,} samples.")
    if any(entrant in FIXED_BUDGET for entrant in rows):
        notes.append(
            f"Fixed budgets are {BUDGET_IN_LIMITS} times the limit, and carry no guarantee."
        )
    notes.append("A method that needs an absolute tolerance is told the true one.")
    if any(entrant.endswith("-race") for entrant in rows):
        notes.append("A race's horizon is the cap, or the number of instances.")
    if group[0].leads is not None:
        notes.append("The limit is for two arms compared at a time, on independent rows.")
    header = ["method", *(problem.name for problem in group), *yardsticks]
    print_table(f"{title}: mean samples", header, body, " ".join(notes))


def label(entrant: str) -> str:
    if entrant == DEFAULT:
        return f"**{entrant}** (default)"
    return f"{entrant} (fixed budget)" if entrant in FIXED_BUDGET else entrant


def at_least(*tallies: Tally) -> str:
    return "≥ " if any(tally.n_capped for tally in tallies) else ""


def mean(tally: Tally) -> str:
    error = f" ± {tally.standard_error:,.0f}" if tally.standard_error else ""
    return f"{at_least(tally)}{tally.mean:,.0f}{error}"


def percentile(tally: Tally) -> str:
    count = np.percentile(tally.counts, 99)
    return f"{at_least(tally)}{count:,.0f} ({count / tally.mean:.1f} x mean)"


def errors(tally: Tally) -> str:
    ended = tally.counts.size - tally.n_capped
    if not ended:
        return "capped"
    share = f" ({tally.n_wrong / ended:.1%})" if tally.n_wrong else ""
    return f"{tally.n_wrong} of {ended}{share}"


def random_trial(
    family: Callable[[int], Problem], seed: int, runs: int, cap: int
) -> tuple[Problem, float, Tally | None]:
    problem = family(seed)
    limit = max(problem.limit(), len(problem.arms))
    return problem, limit, measure(DEFAULT, problem, limit, runs, cap, first_seed=seed * runs)


def random_problems(
    title: str, makers: dict[Callable[[int], Problem], int], options: argparse.Namespace
) -> None:
    effort = 0 if options.quick else options.effort
    tasks = [
        (family, seed, RANDOM_RUNS, options.cap)
        for family, size in makers.items()
        for seed in range(max(2, round(size * effort)))
    ]
    trials = each(random_trial, tasks, options.jobs)
    names = dict.fromkeys(problem.about for problem, _, _ in trials)
    kinds: dict[str, Callable[[Problem], bool]] = {
        **{family: lambda p, family=family: p.about == family for family in names},
        "2 to 9 arms": lambda p: len(p.arms) < 10,
        "10 to 100 arms": lambda p: len(p.arms) >= 10,
        "**all**": lambda p: True,
    }
    rows = []
    for kind, includes in kinds.items():
        if chosen := [(limit, tally) for problem, limit, tally in trials if includes(problem)]:
            tallies = [tally for _, tally in chosen]
            ratios = [tally.mean / limit for limit, tally in chosen]
            ended = sum(tally.counts.size - tally.n_capped for tally in tallies)
            wrong = rate(sum(tally.n_wrong for tally in tallies), ended) if ended else "capped"
            tail = np.percentile([tally.counts / limit for limit, tally in chosen], 99)
            figures = [f"{at_least(*tallies)}{x:.2f}" for x in (gmean(ratios), tail, max(ratios))]
            rows.append([kind, len(chosen), *figures, wrong])
    print_table(
        title,
        [
            "kind",
            "problems",
            "times the limit",
            "99th percentile",
            "at worst",
            "wrong, % (95% interval)",
        ],
        rows,
        f"Geometric means, with {RANDOM_RUNS} runs of each problem. "
        "A limit below one sample an arm counts as one sample an arm.",
    )


def budget_stop(paired: bool, seed: int) -> float:
    problem = problems.coins("six equal coins", [0.5] * 6, rtol=0.001)
    if paired:
        arms = [Arm(lambda rng, at=at: rng.random(6)[at] < 0.5) for at in range(6)]
        problem = attrs.evolve(problem, arms=arms).changed(paired=True)
    return problem.solve(seed, max_samples=2000).gap


def budget_stops(options: argparse.Namespace) -> None:
    runs, rows = 2 if options.quick else max(2, round(BUDGET_STOPS * options.effort)), []
    for paired in (False, True):
        gaps = np.array(each(budget_stop, [(paired, seed) for seed in range(runs)], options.jobs))
        error = gaps.std(ddof=1) / runs**0.5
        rows.append(["paired" if paired else "independent", f"{gaps.mean():.3f} ± {error:.3f}"])
    note = f"Six equal coins at rtol 0.001, stopped at 2,000 samples. Means over {runs} runs."
    print_table("The default after a budget stop", ["arms", "gap"], rows, note)


def main() -> None:
    parser = parser_for(__doc__)
    groups = [*GROUPS, *RANDOM, "budget"]
    parser.add_argument("--methods", nargs="+", choices=RUNS, default=list(RUNS), metavar="NAME")
    parser.add_argument("--groups", nargs="+", choices=groups, default=groups)
    parser.add_argument("--cap", type=int, help="the most samples in a run (1e7; quick, 1e5)")
    options = parser.parse_args()
    options.cap = options.cap or (10**5 if options.quick else 10**7)
    if SIM_TOOLS in options.methods and not importlib.util.find_spec("sim_tools"):
        print("The KN of sim-tools is skipped: `pip install sim-tools` brings it in.\n")
        options.methods.remove(SIM_TOOLS)
    for name in options.groups:
        if name == "digits" and not importlib.util.find_spec("sklearn"):
            print("The digits are skipped: `pip install scikit-learn` brings them in.\n")
        elif name in GROUPS:
            title, make = GROUPS[name]
            compare(title, make(), options)
        elif DEFAULT in options.methods and name == "budget":
            budget_stops(options)
        elif DEFAULT in options.methods:
            random_problems(*RANDOM[name], options)


if __name__ == "__main__":
    main()
