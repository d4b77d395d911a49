"""The method "guided" on a leaderboard, beside the default and F-race, which certifies nothing.

    python examples/benchmarks/guided.py
    python examples/benchmarks/guided.py --scores FILE.npz --skip-best 3 --history NAME ...

By default the leaderboard is simulated. A file has the arrays "scores", as (model, item) and from
0 to 1, and "models". The models of the history give the hints, and the others are the new ones.
Each run shuffles the models.
"""

import argparse
import math
from typing import Any

import numpy as np
from harness import each, parser_for, print_table
from leaderboards import close_field, random_leaderboard
from problem import from_table
from pruners import scores_of
from scipy import stats

import relpac
from relpac.selectors import Guided

RUNS, RANDOM_TABLES, SIMULATED_HISTORY = 10, 30, 10
ONE_PASS = {"bounds": (0, 1), "deterministic": True}
#: A run's cost, and whether its answer was wrong.
Outcome = tuple[float, bool]


def f_race(scores: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """The pick and the cells used by the F-race of Birattari and others (2002), at the 5% level.

    As in irace, it tests after each item from the fifth on.
    """
    scores, alive, used = rng.permutation(scores, axis=1), np.arange(len(scores)), 0
    for count in range(1, scores.shape[1] + 1):
        used, k = used + alive.size, alive.size
        ranks = stats.rankdata(-scores[alive, :count], axis=0) - (k + 1) / 2
        sums, squares = ranks.sum(axis=1), np.square(ranks).sum()
        if (
            count < 5
            or not squares
            or (k - 1) * (sums @ sums) / squares < stats.chi2.isf(0.05, k - 1)
        ):
            continue
        freedom = (count - 1) * (k - 1)
        error = math.sqrt(max(2 * (count * squares - sums @ sums) / freedom, 0))
        alive = alive[sums - sums.min() <= stats.t.isf(0.025, freedom) * error]
        if alive.size == 1:
            break
    return int(alive[scores[alive, :count].sum(axis=1).argmax()]), used


def methods(history: np.ndarray | None) -> dict[str, Any]:
    found: dict[str, Any] = {"betting": "betting", "**guided**": Guided()}
    if history is None:
        return found
    hints = history.mean(axis=0)
    return found | {
        "**guided, hints**": Guided(hints=history),
        "guided, shuffled hints": Guided(hints=np.random.default_rng(0).permutation(hints)),
        "guided, reversed hints": Guided(hints=1 - hints),
    }


def race(scores: np.ndarray, method: Any, goal: dict[str, float], seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    problem = from_table("", "", scores := rng.permutation(scores), **goal, **ONE_PASS)
    if callable(method):
        best, used = method(scores, rng)
    else:
        result = problem.solve(seed, method=method)
        best, used = result.best, result.n_samples
    return 100 * used / scores.size, problem.is_wrong(problem.shortfall(best))


def estimate(scores: np.ndarray, method: Any, goal: dict[str, float], seed: int) -> Outcome:
    problem = from_table("", "", scores[[seed % len(scores)]], **goal, **ONE_PASS)
    result = problem.solve(seed, method=method)
    return result.n_samples, problem.is_wrong(problem.error(result))


def gate(scores: np.ndarray, method: Any, goal: dict[str, float], seed: int) -> Outcome:
    """Two random models. Only the new one's cells count, since the baseline's are paid for."""
    problem = from_table("", "", pair := np.random.default_rng(seed).permutation(scores)[:2])
    if isinstance(method, Guided):
        method = Guided(hints=method.hints, known={1: pair[1]})
    result = problem.solve(seed, method=method, want=relpac.NoWorse(0, than=1), **goal, **ONE_PASS)
    deficit = (problem.means[1] - problem.means[0]) / goal["atol"]
    return result.arms[0].n_samples, deficit > 1 + 1e-9 if result.chosen else deficit < 0.5 - 1e-9


def compare(title: str, cases: list[tuple[Any, ...]], rules: dict[str, Any], jobs: int) -> None:
    """Print a row for each rule. A case has a heading, a task, scores, a goal and its runs."""
    rows = []
    for name, method in rules.items():
        cells, n_wrong, n_runs = [], 0, 0
        for _, task, scores, goal, runs in cases:
            tasks = [(scores, method, goal, seed) for seed in range(runs)]
            costs, wrong = np.array(each(task, tasks, jobs)).T
            cells.append(f"{costs.mean():.1f} ± {stats.sem(costs):.1f}")
            n_wrong, n_runs = n_wrong + int(wrong.sum()), n_runs + wrong.size
        rows.append([name, *cells, f"{n_wrong} of {n_runs}"])
    print_table(title, ["rule", *(case[0] for case in cases), "wrong"], rows)


def advice(question: str, seed: int) -> tuple[bool, float, float]:
    """Whether the default's result mentions "guided", and that method's share of its samples.

    The shares are without hints and with them. In a gate, they are of the new model's samples.
    """
    problem = random_leaderboard(seed)
    scores = np.random.default_rng(seed).permutation(scores_of(problem))
    history, scores = np.split(scores, [len(scores) // 4])
    scores = scores[: {"estimate": 1, "gate": 2}.get(question)]
    problem, gated = from_table("", "", scores, **problem.options), question == "gate"
    want = {"want": relpac.NoWorse(0, than=1)} if gated else {}
    known = {1: scores[1]} if gated else None
    rules = "betting", Guided(known=known), Guided(hints=history, known=known)
    results = [problem.solve(seed, method=method, **want) for method in rules]
    default, plain, hinted = (own.arms[0].n_samples if gated else own.n_samples for own in results)
    return "'guided'" in str(results[0]), plain / default, hinted / default


def check_advice(n_tables: int, jobs: int) -> None:
    rows = []
    for question in "race", "estimate", "gate":
        found = np.array(each(advice, [(question, seed) for seed in range(n_tables)], jobs))
        for said in np.unique(found[:, 0])[::-1]:
            ratios = found[found[:, 0] == said, 1:]
            cells = [f"{stats.gmean(own):.2f}, cheaper in {(own < 1).sum()}" for own in ratios.T]
            rows.append([question, "yes" if said else "no", len(ratios), *cells])
    header = ["question", "advised", "tables", "guided over betting", "the same with hints"]
    note = "Geometric means. A quarter of each table's models give the hints."
    print_table("Guided runs on random leaderboards", header, rows, note)


def leaderboard_of(options: argparse.Namespace) -> tuple[np.ndarray, np.ndarray]:
    """The scores, and which models belong to the history."""
    if options.scores is None:
        shape = (12, 30) if options.quick else (31, 500)
        scores = scores_of(close_field(0, seed=0, shape=shape))
        return scores, np.arange(len(scores)) < SIMULATED_HISTORY
    with np.load(options.scores) as file:
        scores, models = file["scores"].astype(float), file["models"]
    if not options.history or set(options.history) - set(models):
        raise SystemExit(f"Give --history some of these: {' '.join(models)}")
    kept = np.argsort(-scores.mean(axis=1), kind="stable")[options.skip_best :]
    return scores[kept], np.isin(models[kept], options.history)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--scores", help="an .npz file of real scores")
    parser.add_argument("--skip-best", type=int, default=0, help="leave out so many of its models")
    parser.add_argument("--history", nargs="+", help="the models in it that give the hints")
    options = parser.parse_args()
    runs = 2 if options.quick else max(2, round(RUNS * options.effort))
    scores, is_old = leaderboard_of(options)
    new, rules, rtols = scores[~is_old], methods(scores[is_old]), (0.01, 0.05)
    for title, field, its_rules in (
        (f"A race of all {len(scores)} models", scores, methods(None)),
        (f"A race of the {len(new)} new models", new, rules),
    ):
        cases = [(f"rtol {rtol}", race, field, {"rtol": rtol}, runs) for rtol in rtols]
        entrants = its_rules | {"F-race": f_race}
        compare(f"{title}, in per cent of the cells", cases, entrants, options.jobs)
    size = scores.shape[1]
    cases = [(f"to {rtol:.0%}", estimate, new, {"rtol": rtol}, 3 * runs) for rtol in (0.02, 0.05)]
    compare(f"A new model's estimate, in cells of {size}", cases, rules, options.jobs)
    cases = [(f"atol {atol}", gate, new, {"atol": atol}, 3 * runs) for atol in (0.02, 0.05)]
    compare(f"A gate, in the new model's cells of {size}", cases, rules, options.jobs)
    if options.scores is None:
        check_advice(1 if options.quick else round(RANDOM_TABLES * options.effort), options.jobs)


if __name__ == "__main__":
    main()
