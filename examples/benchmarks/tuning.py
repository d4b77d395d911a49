"""Tune the default method's constants on some families of problems, and check them on others.

    python examples/benchmarks/tuning.py --jobs -1
    python examples/benchmarks/tuning.py --groups claims --write

The search is Spall's simultaneous perturbation. Each trial moves every constant up or down at
random, and runs a random problem with that move and with its opposite, on the same samples.
It runs independent races by the model in race_model.c, which needs a C compiler.
"""

import argparse
import contextlib
import functools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import families
import numpy as np
import problems
from harness import each, parser_for, print_table
from leaderboards import random_leaderboard
from problem import Problem
from question_problems import Posed, random_question
from race_model import Modelled
from scipy.special import expit, logit

from relpac.steering import tuning
from relpac.steering.tuning import TUNED

Family = Callable[[int], Problem | Posed]
Constants = dict[str, Any]
#: Returns the samples of a family's problem of this seed, with these constants and this cap.
Count = Callable[[Family, int, Constants, int], float]

TRIALS_A_STEP, MOVE, LARGEST_EFFECT = 4, 0.3, 0.8
MOST_SAMPLES = 100_000
#: The search takes its seeds from here on, clear of all other problems. The appraisal takes its own
#: from half of it on, and the check from a quarter.
FIRST_SEED = 10**4
#: The model's batches are so many times the race's, which saves time and costs each run alike.
MODELLED_HASTE = 2.5
#: The search meets each modelled problem again and again, since it is slower to make than to run.
MODELLED_PROBLEMS = 60
#: These must stay below 1, and so move on the scale of log odds.
FRACTIONS = ("farthest_aim", "claim_reserve", "fails_share", "panel_caps", "tenure_bonus")
#: The counts change quickly with these, so they move half as far.
SENSITIVE = ("aim_down", "least_rival_part")
QUESTIONS = ("top", "ranking", "cheapest", "passing", "cheapest within a limit")


class Group(NamedTuple):
    """Constants that are tuned together, from their values at the `start`.

    A `plain` value switches a constant's mechanism off, or names another that would do for both.
    `appraisals` and `checks` are the numbers of problems from each family.
    """

    start: Constants
    plain: Constants
    count: Count
    steps: int
    rate: float
    appraisals: int
    checks: int
    tuning: dict[str, Family]
    checking: dict[str, Family]


def of_family(name: str, seed: int) -> Problem:
    return problems.random_problem(seed * len(problems.FAMILIES) + problems.FAMILIES.index(name))


def any_question(law: str, seed: int) -> Posed:
    return random_question(QUESTIONS[seed % len(QUESTIONS)], seed, law=law)


@functools.cache
def modelled(family: Family, seed: int) -> Modelled:
    return Modelled.of(family(seed))


def by_model(family: Family, seed: int, constants: Constants, cap: int) -> float:
    """The total of two runs, since the logarithm of one count would favour risky bets."""
    model = modelled(family, min(seed, FIRST_SEED + seed % MODELLED_PROBLEMS))
    return sum(model.count(constants, 2 * seed + run, cap, MODELLED_HASTE) for run in range(2))


def by_race(family: Family, seed: int, constants: Constants, cap: int) -> float:
    with using(constants), warnings.catch_warnings(action="ignore"):
        return family(seed).solve(seed, max_samples=cap).n_samples


GROUPS = {
    "independent": Group(
        {
            "mean_prior": 30,
            "pooled_prior": 0.1,
            "bold": 0.05,
            "reserve": 8,
            "idle": 0.02,
            "idle_arms": 30,
            "reserve_time": 0.25,
            "aim_down": 0.8,
            "least_rival_part": 0.6,
            "two_point_power": 0.1,
            "farthest_aim": 0.6,
            "leader_growth_floor": 0.05,
            "rival_growth_floor": 0.3,
        },
        {
            "mean_prior": 1,
            "pooled_prior": 1,
            "bold": 0,
            "reserve": 0,
            "idle_arms": 1e9,
            "reserve_time": 0,
            "aim_down": 1,
            "least_rival_part": 0,
            "two_point_power": 0,
            "farthest_aim": 0.999,
            "leader_growth_floor": "rival_growth_floor",
        },
        by_model,
        steps=1000,
        rate=0.15,
        appraisals=40,
        checks=12,
        tuning={name: functools.partial(of_family, name) for name in problems.FAMILIES}
        | {"near one": families.near_one, "landscape": families.landscape, "tied": families.tied},
        checking={
            "ratings": families.ratings,
            "costs": families.costs,
            "one stands out": families.outlier,
        },
    ),
    "claims": Group(
        {
            "ladder_ratio": 2.1,
            "ladder_weights": (0.3, 0.33, 0.18, 0.09, 0.05, 0.05),
            "ladder_least": 0.25,
            "claim_reserve": 0.8,
            "fails_share": 0.5,
            "grant_time": 0.3,
            "grant_caution": 0.6,
        },
        {
            "ladder_weights": (1,) * 6,
            "ladder_least": 1e-9,
            "claim_reserve": 0,
            "fails_share": 0,
            "grant_caution": 0,
        },
        by_race,
        steps=100,
        rate=0.5,
        appraisals=16,
        checks=20,
        tuning={kind: functools.partial(random_question, kind) for kind in QUESTIONS},
        checking={law: functools.partial(any_question, law) for law in ("betas", "paired normals")},
    ),
    "panels": Group(
        {
            "panel_shares": (0.48, 0.24, 0.28),
            "panel_widths": (0.1, 0.43),
            "panel_bet_shares": (0.72, 0.28),
            "panel_multiples": (0.8, 1.5),
            "panel_caps": (0.78, 0.95),
            "panel_prior": 0.32,
            "panel_trust": 0.72,
            "panel_caution": 0.5,
            "panel_least_aim": 0.15,
            "panel_allowance": 1.75,
            "lag": 0.58,
            "lag_behind": 3.5,
            "lag_ahead": 0.4,
            "anchor_rows": 9,
            "anchor_doubt": 0.55,
            "anchor_ratio": 3,
            "anchor_count": 1.45,
            "anchored_lag": 0.6,
            "anchored_allowance": 2.1,
            "anchored_least_aim": 0.5,
            "tenure_bonus": 0.45,
        },
        {
            "panel_trust": 1,
            "panel_caution": 0,
            "lag_behind": 1e9,
            "lag_ahead": 0,
            "anchor_doubt": 0,
            "anchored_lag": "lag",
            "anchored_allowance": "panel_allowance",
            "anchored_least_aim": "panel_least_aim",
            "tenure_bonus": 0,
        },
        by_race,
        steps=40,
        rate=0.25,
        appraisals=20,
        checks=10,
        tuning={
            "leaderboard": random_leaderboard,
            "with replacement": functools.partial(random_leaderboard, deterministic=False),
        },
        checking={
            "graded leaderboard": functools.partial(random_leaderboard, graded=True),
            "common random numbers": families.common_noise,
        },
    ),
}


@contextlib.contextmanager
def using(constants: Constants) -> Iterator[None]:
    """The record is frozen for everyone but this script."""
    before = {name: getattr(TUNED, name) for name in constants}
    try:
        for name, value in constants.items():
            object.__setattr__(TUNED, name, value)
        yield
    finally:
        for name, value in before.items():
            object.__setattr__(TUNED, name, value)


def moved(start: Constants, moves: np.ndarray, digits: int = 4) -> Constants:
    """The constants at the `start`, with each number in them moved by so many e-folds."""
    constants, steps = {}, iter(moves.tolist())
    for name, given in start.items():
        values = []
        for value in given if isinstance(given, tuple) else (given,):
            step = next(steps) / (2 if name in SENSITIVE else 1)
            new = expit(logit(value) + step) if name in FRACTIONS else value * math.exp(step)
            values.append(float(f"{new:.{digits}g}"))
        constants[name] = tuple(values) if isinstance(given, tuple) else values[0]
    return constants


def search(group: Group, n_steps: int, cap: int, jobs: int) -> Constants:
    rng, start, kinds = np.random.default_rng(0), group.start, list(group.tuning.values())
    path = [np.zeros(sum(map(np.size, start.values())))]
    for step in range(n_steps):
        moves, here = MOVE * rng.choice([-1, 1], (TRIALS_A_STEP, path[0].size)), path[-1]
        runs = []
        for move in moves:
            family, seed = kinds[rng.integers(len(kinds))], int(rng.integers(FIRST_SEED, 10**9))
            runs += [(family, seed, moved(start, here + sign * move), cap) for sign in (1, -1)]
        ahead, back = np.log(each(group.count, runs, jobs)).reshape(-1, 2).T
        effects = np.clip(ahead - back, -LARGEST_EFFECT, LARGEST_EFFECT)
        path.append(here - group.rate * (1 - 0.75 * step / n_steps) * effects @ moves)
    return moved(start, np.mean(path[-max(1, n_steps // 2) :], axis=0), digits=2)


def log_counts(
    count: Count, kinds: dict[str, Family], seeds: range, constants: Constants, cap: int, jobs: int
) -> np.ndarray:
    """The logarithms of the samples, as (family, problem)."""
    runs = [(family, seed, constants, cap) for family in kinds.values() for seed in seeds]
    return np.log(each(count, runs, jobs)).reshape(len(kinds), -1)


def standard_error(logs: np.ndarray) -> float:
    return float(logs.std(ddof=1)) / logs.size**0.5


def change(logs: np.ndarray) -> str:
    """The geometric mean of some ratios as a change in per cent, with its standard error."""
    ratio = math.exp(logs.mean())
    return f"{100 * (ratio - 1):+.1f} ± {100 * ratio * standard_error(logs):.1f}"


def appraise(group: Group, found: Constants, n_problems: int, cap: int, jobs: int) -> Constants:
    """Return the constants to ship, and print what each of them buys on fresh problems.

    Those that were `found` must beat the start by a standard error, or they may be mere noise.
    """
    seeds = range(FIRST_SEED // 2, FIRST_SEED // 2 + n_problems)
    cost = functools.partial(log_counts, group.count, group.tuning, seeds, cap=cap, jobs=jobs)
    at_start, at_found = cost(group.start), cost(found)
    pays = (at_start - at_found).mean() > standard_error(at_start - at_found)
    chosen, base = (found, at_found) if pays else (group.start, at_start)
    rows = []
    for name, start in group.start.items():
        rows.append([name, start, found[name], getattr(TUNED, name), "", ""])
        if (plain := group.plain.get(name)) is not None:
            rows[-1][-2:] = plain, change(cost(chosen | {name: chosen.get(plain, plain)}) - base)
    header = ["name", "start", "found", "shipped", "plain value", "samples with that, %"]
    note = (
        f"On {base.size} fresh problems, the values found change the samples by "
        f"{change(at_found - at_start)}%. Ship {'them' if pays else 'those of the start'}."
    )
    print_table("The constants", header, rows, note)
    return chosen


def check(group: Group, found: Constants, n_problems: int, cap: int, jobs: int) -> None:
    """Print what the constants that were `found` save in the real race, on the other families."""
    seeds = range(FIRST_SEED // 4, FIRST_SEED // 4 + n_problems)
    cost = functools.partial(log_counts, by_race, group.checking, seeds, cap=cap, jobs=jobs)
    logs = cost(found) - cost(group.start)
    rows = [*zip(group.checking, map(change, logs), strict=True), ("**all**", change(logs))]
    note = f"Geometric means ± standard error, over {n_problems} problems of each family."
    print_table("The check", ["held-out family", "samples, found against start, %"], rows, note)


def write(chosen: Constants, path: Path) -> None:
    """Put the `chosen` constants in the source of the record."""
    source = path.read_text("utf-8")
    for name, value in chosen.items():
        spelled = re.sub(r"\.0\b", "", str(value))
        source = re.sub(rf"(?m)^(    {name}: .*? = ).*?(  #|$)", rf"\g<1>{spelled}\2", source)
    path.write_text(source, "utf-8")


def tune(group: Group, options: argparse.Namespace) -> None:
    cap, effort = (60, 0) if options.quick else (MOST_SAMPLES, options.effort)
    found = search(group, max(1, round(group.steps * effort)), cap, options.jobs)
    chosen = appraise(group, found, max(1, round(group.appraisals * effort)), cap, options.jobs)
    if options.write:
        write(chosen, Path(tuning.__file__))
    check(group, found, max(2, round(group.checks * effort)), cap, options.jobs)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--write", action="store_true", help="put the values in relpac's source")
    options = parser.parse_args()
    if options.write and options.quick:
        parser.error("a --quick search finds only noise, so leave out --write")
    for name in options.groups:
        print(f"## {name}\n")
        tune(GROUPS[name], options)


if __name__ == "__main__":
    main()
