"""The methods that samples.py compares, and how each is run on a problem."""

import math
from typing import NamedTuple

import numpy as np
from kim_nelson import KimNelson, sim_tools_kn
from kl_lucb import KLLUCB
from problem import Problem

DEFAULT, SIM_TOOLS = "betting", "sim-tools-kn"
BASELINES = {"kl-lucb": KLLUCB(), "kn": KimNelson()}
#: These spend what they are given: so many times the limit, or four samples an arm if more.
FIXED_BUDGET, BUDGET_IN_LIMITS = ("successive-rejects", "large-deviations"), 3

#: Runs on each problem. Methods that are slow and vary little get the fewest.
RUNS = {
    DEFAULT: 40,
    "bf-adaptive": 20,
    "bf-nonadaptive": 5,
    "ucb-v": 10,
    "hoeffding-race": 15,
    "bernstein-race": 20,
    "successive-elimination": 10,
    "median-elimination": 2,
    "fixed-sample": 5,
    "successive-rejects": 100,
    "large-deviations": 20,
    "kl-lucb": 15,
    "kn": 200,
    SIM_TOOLS: 40,
}


class Outcome(NamedTuple):
    n_samples: int
    wrong: bool
    capped: bool


class Tally(NamedTuple):
    """The runs of one method on one problem. Capped runs count at the cap, and give no answer."""

    counts: np.ndarray
    n_wrong: int
    n_capped: int

    @property
    def mean(self) -> float:
        return float(self.counts.mean())

    @property
    def standard_error(self) -> float:
        return float(self.counts.std(ddof=1) / math.sqrt(self.counts.size))


def measure(
    entrant: str, problem: Problem, limit: float, runs: int, cap: int, first_seed: int = 0
) -> Tally | None:
    """Make `runs` runs, or two if both are capped. None if the method does not apply."""
    if entrant == SIM_TOOLS:
        posed = problem if problem.laws and "assume" in problem.options else None
    else:
        method = BASELINES.get(entrant, entrant)
        posed = problem.changed(method=method).posed_for(method)
    if posed is None:
        return None
    if entrant in FIXED_BUDGET:
        cap = max(round(BUDGET_IN_LIMITS * limit), 4 * len(problem.arms))
    outcomes: list[Outcome] = []
    for seed in range(first_seed, first_seed + runs):
        outcomes.append(_run(entrant, posed, seed, cap))
        if len(outcomes) == 2 and all(each.capped for each in outcomes):
            break
    counts, wrong, capped = np.array(outcomes).T
    return Tally(counts, int(wrong[capped == 0].sum()), int(capped.sum()))


def _run(entrant: str, problem: Problem, seed: int, cap: int) -> Outcome:
    if entrant == SIM_TOOLS:
        samplers = [arm.sampler for arm in problem.arms]
        best, count = sim_tools_kn(samplers, zone=problem.tolerance, risk=0.05, seed=seed, cap=cap)
        wrong = best is not None and problem.is_wrong(problem.shortfall(best))
        return Outcome(count, wrong, best is None)
    result = problem.solve(seed, max_samples=cap)
    if entrant in FIXED_BUDGET:
        ended = True
    else:
        ended = result.status != "budget" if entrant == "kn" else result.certified
    return Outcome(result.n_samples, problem.is_wrong(problem.error(result)), not ended)
