"""Tune the default method's constants on some families of problems, and check them on others.

    python examples/benchmarks/tuning.py independent --jobs -1
    python examples/benchmarks/tuning.py panels --jobs -1

The search is Spall's simultaneous perturbation. Each trial moves every constant up or down at
random, and runs a new random problem with that move and with its opposite, on the same samples.
The script changes no file: it prints values for src/relpac/steering/tuning.py.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import families
import numpy as np
import problems
from harness import each, parser_for, print_table
from leaderboards import random_leaderboard
from problem import Problem
from scipy.special import expit, logit

from relpac.steering.tuning import TUNED, Tuning

Family = Callable[[int], Problem]
Constants = dict[str, Any]

STEPS, TRIALS_A_STEP, CHECKS_A_FAMILY = 250, 4, 40
MOVE, RATE, LARGEST_EFFECT = 0.25, 0.3, 0.4
MOST_SAMPLES = 10**6
#: Problems for tuning take their seeds from here on, clear of those in the other benchmarks.
FIRST_SEED = 10**4
#: These must stay below 1, and so move on the scale of log odds.
FRACTIONS = ("farthest_aim", "panel_caps", "tenure_bonus")
NAMES = [field.name for field in attrs.fields(Tuning)]


class Group(NamedTuple):
    """The constants from `first` to `last` in the record, less those that are `kept`."""

    first: str
    last: str
    kept: tuple[str, ...]
    tuning: dict[str, Family]
    checking: dict[str, Family]

    @property
    def names(self) -> list[str]:
        names = NAMES[NAMES.index(self.first) : NAMES.index(self.last) + 1]
        return [name for name in names if not name.startswith(self.kept)]


def of_family(name: str, seed: int) -> Problem:
    return problems.random_problem(seed * len(problems.FAMILIES) + problems.FAMILIES.index(name))


GROUPS = {
    "independent": Group(
        "mean_prior",
        "left_behind",
        # These serve `gap`, or cases that the families lack, so sample counts here cannot set them.
        (
            "patient",
            "aim_patient",
            "left_behind",
            "cv_",
            "bold_light",
            "bold_heavy",
            "crowd",
            "effects",
        ),
        {name: functools.partial(of_family, name) for name in problems.FAMILIES}
        | {"near one": families.near_one, "landscape": families.landscape}
        | {"tied": families.tied, "normal": families.normal},
        {"ratings": families.ratings, "costs": families.costs, "one stands out": families.outlier},
    ),
    "panels": Group(
        "panel_shares",
        "tenure_bonus",
        ("cautious_share",),  # it serves the longest runs, which mean counts hardly show
        {
            "leaderboard": random_leaderboard,
            "with replacement": functools.partial(random_leaderboard, deterministic=False),
        },
        {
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


def moved(names: list[str], moves: np.ndarray) -> Constants:
    """The shipped constants, with each number in them moved by so many e-folds."""
    constants, steps = {}, iter(moves)
    for name in names:
        values = np.atleast_1d(shipped := getattr(TUNED, name))
        own = np.fromiter(steps, float, values.size)
        values = expit(logit(values) + own) if name in FRACTIONS else values * np.exp(own)
        rounded = tuple(float(f"{value:.3g}") for value in values)
        constants[name] = rounded if isinstance(shipped, tuple) else rounded[0]
    return constants


def log_ratio(family: Family, seed: int, first: Constants, second: Constants, cap: int) -> float:
    """How much dearer a problem is with the `first` constants than with the `second`."""
    problem, counts = family(seed), []
    for constants in (first, second):
        with using(constants):
            counts.append(problem.solve(seed, max_samples=cap).n_samples)
    return float(np.log(counts[0] / counts[1]))


def search(group: Group, n_steps: int, cap: int, jobs: int) -> Constants:
    rng, names, kinds = np.random.default_rng(0), group.names, list(group.tuning.values())
    path = [np.zeros(sum(np.size(getattr(TUNED, name)) for name in names))]
    for step in range(n_steps):
        moves, here = MOVE * rng.choice([-1, 1], (TRIALS_A_STEP, path[0].size)), path[-1]
        seeds = FIRST_SEED + step * TRIALS_A_STEP + np.arange(TRIALS_A_STEP)
        trials = [
            (kinds[seed % len(kinds)], seed, moved(names, here + at), moved(names, here - at), cap)
            for seed, at in zip(seeds.tolist(), moves, strict=True)
        ]
        effects = np.clip(each(log_ratio, trials, jobs), -LARGEST_EFFECT, LARGEST_EFFECT)
        path.append(here - RATE * (1 - 0.7 * step / n_steps) * effects @ moves)
    return moved(names, np.mean(path[-max(1, n_steps // 3) :], axis=0))


def check(group: Group, found: Constants, n_problems: int, cap: int, jobs: int) -> None:
    rows = []
    for use, kinds in (("tuning", group.tuning), ("checking", group.checking)):
        for name, family in kinds.items():
            trials = [(family, seed, found, {}, cap) for seed in range(n_problems)]
            logs = np.array(each(log_ratio, trials, jobs))
            ratio, error = np.exp(logs.mean()), logs.std(ddof=1) / n_problems**0.5
            rows.append([name, use, f"{ratio:.3f} ± {ratio * error:.3f}"])
    header = ["family", "used for", "samples, found over shipped"]
    note = (
        f"Geometric means ± standard error, over {n_problems} problems that the search never saw."
    )
    print_table("The check", header, rows, note)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("group", choices=GROUPS)
    options = parser.parse_args()
    group, cap = GROUPS[options.group], 130 if options.quick else MOST_SAMPLES
    effort = 0 if options.quick else options.effort
    found = search(group, max(1, round(STEPS * effort)), cap, options.jobs)
    rows = [[name, getattr(TUNED, name), value] for name, value in found.items()]
    print_table("The constants", ["name", "shipped", "found"], rows)
    check(group, found, max(2, round(CHECKS_A_FAMILY * effort)), cap, options.jobs)


if __name__ == "__main__":
    main()
