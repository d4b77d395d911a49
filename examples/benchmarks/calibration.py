"""How often each guarantee fails on hard laws, at confidence 0.8. It may fail in 20% of runs.

python examples/benchmarks/calibration.py
python examples/benchmarks/calibration.py --parts default --effort 5 --jobs -1

The exit status is 1 if a rate is too high to be chance, at the 0.1% level over all of them.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from hard_laws import CONFIDENCE, MODES, SINGLE, cases, estimation, selection
from harness import clopper_pearson, each, parser_for, print_table, rate
from kim_nelson import KimNelson
from problem import Problem

import relpac

CAP = 2 * 10**6
CLAIMS = ("gap", "intervals", "gap, budget stop", "intervals, budget stop")


class Row(NamedTuple):
    label: str
    pose: Callable[..., Problem]
    mode: str
    method: Any
    runs: int
    #: Also check `gap` and the intervals, of whole runs and of runs cut short.
    thorough: bool = False


def default_rows() -> Iterator[Row]:
    for mode in MODES:
        quick_to_run = "paired" in mode or "deterministic" in mode
        yield Row(f"select: {mode}", selection, mode, "betting", 120 if quick_to_run else 60, True)
    for mode in SINGLE:
        yield Row(f"estimate: {mode}", estimation, mode, "betting", 40, True)


def published_rows(module: Any, pose: Callable[..., Problem], runs: int) -> Iterator[Row]:
    """Every exported method with a guarantee, under each assumption that it accepts."""
    methods = [getattr(module, name)() for name in module.__all__]
    labelled = {rule.name: rule for rule in methods if rule.certifies and rule.name != "betting"}
    modes = SINGLE
    if pose is selection:
        modes = (*SINGLE, "bounds, deterministic")
        labelled["bf-adaptive, relaxed"] = module.BFAdaptive(relaxed=True)
        labelled["bf-nonadaptive, relaxed"] = module.BFNonadaptive(relaxed=True)
    for name, method in sorted(labelled.items()):
        for mode in modes:
            label = name if mode == "bounds" else f"{name}: {mode}"
            # Under a moment bound these rules take a hundred times the samples.
            yield Row(label, pose, mode, method, runs // 4 if "Moment" in mode else runs)


def control_rows() -> Iterator[Row]:
    yield Row("kn", selection, "bounds", KimNelson(), 200)
    yield Row("mca", estimation, "bounds", relpac.estimators.MCA(), 200)


PARTS: dict[str, tuple[str, Callable[[], Iterator[Row]]]] = {
    "default": ("The default", default_rows),
    "selectors": ("Published selectors", lambda: published_rows(relpac.selectors, selection, 20)),
    "estimators": (
        "Published estimators",
        lambda: published_rows(relpac.estimators, estimation, 80),
    ),
    "controls": ("Methods with no guarantee on these laws", control_rows),
}


def misses(problem: Problem, result: Any) -> tuple[bool, bool]:
    """Whether the result's `gap` is false, and whether any of its intervals is."""
    owners = [result] if isinstance(result, relpac.Estimate) else result.arms.values()
    low, high = np.array([owner.interval for owner in owners]).T
    rounding = 1e-12
    outside = (problem.means < low - rounding) | (problem.means > high + rounding)
    return problem.error(result) > result.gap + rounding, bool(outside.any())


def trial(row: Row, name: str) -> Counter[str] | None:
    """Counts of the runs and of their failures; None if the method refuses the problem."""
    problem = row.pose(row.mode, name, cases()[name]).posed_for(row.method)
    if problem is None:
        return None
    tally: Counter[str] = Counter()
    # Each law gets seeds of its own, so that a row's runs may be pooled.
    first_seed = list(cases()).index(name) * 10**7
    counts = []
    for seed in range(first_seed, first_seed + row.runs):
        try:
            result = problem.solve(seed, method=row.method, max_samples=CAP)
        except relpac.SampleError:
            if problem.means.min() < 0 and "Moment" in row.mode:
                return None  # a rule for non-negative samples has met a negative one
            raise
        answered = result.certified or not getattr(row.method, "certifies", True)
        counts.append(result.n_samples)
        wrong = answered and problem.is_wrong(problem.error(result))
        tally.update(runs=1, wrong=int(wrong), unfinished=int(not answered))
        if row.thorough:
            tally.update(dict(zip(CLAIMS[:2], map(int, misses(problem, result)), strict=True)))
        if tally["unfinished"] == tally["runs"] == 2:
            break
    if row.thorough:
        least = 2 * len(problem.arms)
        budgets = np.geomspace(least, max(least, np.median(counts)), tally["runs"]).round()
        for seed, budget in enumerate(budgets, first_seed + row.runs):
            result = problem.solve(seed, method=row.method, max_samples=budget)
            tally.update(dict(zip(CLAIMS[2:], map(int, misses(problem, result)), strict=True)))
    return tally


def cell(tally: Counter[str] | None) -> str:
    if tally is None:
        return "n/a"
    if tally["unfinished"] == tally["runs"]:
        return "capped"
    return rate(tally["wrong"], tally["runs"]) + ("†" if tally["unfinished"] else "")


def report(part: str, options: argparse.Namespace) -> list[tuple[str, int, int]]:
    """Print a part's tables, and return each rate's name, failures and runs."""
    title, make_rows = PARTS[part]
    names = list(cases())[:1] if options.quick else list(cases())
    rows = [
        row._replace(runs=1 if options.quick else max(2, round(row.runs * options.effort)))
        for row in make_rows()
    ]
    tallies = iter(each(trial, [(row, name) for row in rows for name in names], options.jobs))
    answers, claims, rates = [], [], []
    for row in rows:
        found = {name: next(tallies) for name in names}
        ran = {name: tally for name, tally in found.items() if tally is not None}
        if not ran:
            continue
        pooled = sum(ran.values(), Counter())
        answers.append([row.label, *map(cell, found.values()), cell(pooled), pooled["runs"]])
        if row.thorough:
            claims.append([row.label, *(rate(pooled[claim], pooled["runs"]) for claim in CLAIMS)])
        rates += [
            (f"{row.label}, {name}, {claim}", tally[claim], tally["runs"])
            for name, tally in {**ran, "pooled": pooled}.items()
            for claim in ("wrong", *(CLAIMS if row.thorough else ()))
        ]
    note = (
        "Per cent of runs, with 95% Clopper-Pearson intervals. †: some runs had no certificate "
        f"after {CAP:,} samples. n/a: the method does not take these samples."
    )
    print_table(f"{title}: wrong answers", ["method", *names, "pooled", "runs"], answers, note)
    if claims:
        note = "Pooled over the laws. Budgets run from two samples an arm to a typical whole run."
        print_table(f"{title}: false gaps and intervals", ["method", *CLAIMS], claims, note)
    return [] if part == "controls" else rates


def refuted(rates: list[tuple[str, int, int]]) -> list[str]:
    """The rates that are above the risk even when their number is allowed for."""
    return [
        f"{name}: {events} of {runs}"
        for name, events, runs in rates
        if events > (1 - CONFIDENCE) * runs
        and clopper_pearson(events, runs, 1 - 0.002 / len(rates))[0] > 1 - CONFIDENCE
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    print_table(
        "The hard laws",
        ["law", "rivals and best arm"],
        [[name, case.about] for name, case in cases().items()],
        f"Confidence is {CONFIDENCE}, so a claim may fail in {1 - CONFIDENCE:.0%} of runs. Every "
        "rival is 1.001 tolerances from the best. Estimators get the best arm, at rtol 0.2. The "
        "Normal and Pareto rows keep these means, with laws of their own kind.",
    )
    rates = [rate for part in options.parts for rate in report(part, options)]
    if failures := refuted(rates):
        sys.exit("These rates refute a guarantee:\n" + "\n".join(failures))
    if rates:
        print(f"None of the {len(rates)} rates of guaranteed claims is significantly too high.\n")


if __name__ == "__main__":
    main()
