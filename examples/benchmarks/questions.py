"""The other questions: their samples beside round robin and KL-LUCB, and their errors.

python examples/benchmarks/questions.py --jobs -1
python examples/benchmarks/questions.py --parts boundary --effort 3

Round robin samples every arm in turn until the arms' own intervals, with the risk split among them,
prove an answer. KL-LUCB is that of Kaufmann and Kalyanakrishnan (2013), at its proved rate.
"""

import contextlib
import itertools
import math
import warnings
from typing import Any
from unittest import mock

import numpy as np
from harness import each, parser_for, print_table, rate
from kl_lucb import exploration_rate, upper_bound
from question_problems import Posed, at_the_boundary, ten_problems
from scipy.stats import gmean

from relpac import NoWorse, Top, confidence
from relpac.proofs import claims

RUNS, BASELINE_RUNS, BOUNDARY_RUNS = 100, 4, 300
BATCH = 0.08


def default(problem: Posed, seeds: range) -> tuple[list[int], int]:
    """The samples of each run, and the number of wrong answers."""
    with warnings.catch_warnings(action="ignore"):
        results = [problem.solve(seed) for seed in seeds]
    wrong = sum(not problem.is_right(result.chosen) for result in results)
    return [result.n_samples for result in results], wrong


def unsplit(problem: Posed, seeds: range) -> str:
    """The rate of wrong answers if each claim gets the whole risk, as a gate's one claim does."""
    if isinstance(problem.want, NoWorse):
        return ""
    with contextlib.ExitStack() as patches:
        for kind in claims.Question.__subclasses__():
            patches.enter_context(mock.patch.object(kind, "count", return_value=1))
        return rate(default(problem, seeds)[1], len(seeds))


def round_robin(problem: Posed, seed: int) -> int:
    assumptions, columns = problem.assumptions(), problem.columns(seed)
    evidence = [[confidence.evidence_for(each) for each in assumptions] for _ in problem.arms]
    risk, count = 0.05 / (len(problem.arms) * len(assumptions)), 0
    while True:
        batch = max(10, int(BATCH * count))
        for own, column in zip(evidence, columns, strict=True):
            for stream, values in zip(own, column(batch), strict=True):
                stream.add(values)
        count += batch
        low, high = np.array([[each.interval(risk=risk) for each in own] for own in evidence]).T
        if problem.is_settled(low, high):
            return count * len(problem.arms)


def kl_lucb(problem: Posed, seed: int) -> int:
    columns, k, size = problem.columns(seed), problem.want.k, len(problem.arms)
    totals, counts = np.array([column(1)[0].sum() for column in columns], float), np.ones(size, int)
    while True:
        means = totals / counts
        rates = exploration_rate((counts.sum() - size) / 2 + 1, size, 0.05) / counts
        order = np.argsort(-means).tolist()
        low, weakest = min((1 - upper_bound(1 - means[a], rates[a]), a) for a in order[:k])
        high, strongest = max((upper_bound(means[a], rates[a]), a) for a in order[k:])
        if low >= problem.goal.floor(high):
            return int(counts.sum())
        batch = max(1, int(BATCH * min(counts[weakest], counts[strongest])))
        for arm in (weakest, strongest):
            totals[arm] += columns[arm](batch)[0].sum()
            counts[arm] += batch


def baselines(problem: Posed, runs: int) -> list[str]:
    applies = isinstance(problem.want, Top) and "bounds" in problem.options
    rules = [round_robin, kl_lucb if applies else None]
    return [
        f"{np.mean([rule(problem, s) for s in range(runs)]):,.0f}" if rule else "" for rule in rules
    ]


def samples(options: Any) -> None:
    problems = ten_problems()[-3:] if options.quick else ten_problems()
    runs = 2 if options.quick else max(2, round(RUNS * options.effort))
    found = each(default, [(problem, range(runs)) for problem in problems], options.jobs)
    others = itertools.repeat(["", ""])
    if "baselines" in options.parts:
        others = each(
            baselines, [(p, 1 if options.quick else BASELINE_RUNS) for p in problems], options.jobs
        )
    rows, ratios = [], []
    for problem, (counts, wrong), cells in zip(problems, found, others, strict=False):
        mean, error = np.mean(counts), np.std(counts, ddof=1) / math.sqrt(runs)
        ratios += [mean / problem.limit] if problem.limit else []
        limit = f"{problem.limit:,}" if problem.limit else ""
        figures = f"{mean:,.0f} ± {error:,.0f}", f"{np.percentile(counts, 99):,.0f}"
        rows.append([problem.name, *figures, wrong, *cells, limit])
    header = [
        "question and arms",
        "default",
        "99th percentile",
        "wrong",
        "round robin",
        "KL-LUCB",
        "limit",
    ]
    note = f"Mean samples over {runs} runs. The default takes {gmean(ratios):.2f} times the limit."
    print_table("Other questions", header, rows, note)


def boundary(options: Any) -> None:
    problems = at_the_boundary()[:1] if options.quick else at_the_boundary()
    runs = 2 if options.quick else max(2, round(BOUNDARY_RUNS * options.effort))
    found = each(default, [(problem, range(runs)) for problem in problems], options.jobs)
    controls = each(unsplit, [(problem, range(runs)) for problem in problems], options.jobs)
    rows = [
        [problem.name, rate(wrong, runs), control]
        for problem, (_, wrong), control in zip(problems, found, controls, strict=True)
    ]
    note = f"Per cent of {runs} runs at confidence 0.8, where 20 is allowed."
    print_table(
        "Wrong answers at the boundary", ["question and arms", "wrong", "with N = 1"], rows, note
    )


def main() -> None:
    parser = parser_for(__doc__)
    parts = ["samples", "baselines", "boundary"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if {"samples", "baselines"} & set(options.parts):
        samples(options)
    if "boundary" in options.parts:
        boundary(options)


if __name__ == "__main__":
    main()
