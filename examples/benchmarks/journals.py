"""Calls that reuse a journal: how often a wrong answer comes in silence, and a false alarm.

python examples/benchmarks/journals.py --jobs -1

Confidence is 0.95. The exit status is 1 if a rate of silent errors is significantly above 5%, or
that of caveats on honest runs above 1%. The cases with a time limit depend on the machine's speed.
"""

import asyncio
import random
import string
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import clopper_pearson, each, parser_for, print_table, rate

import relpac

RUNS = 10
MOST_CALLS = 12
GOAL = {"rtol": 0.2, "bounds": (0, 1)}
#: A case takes a seed and a journal, and returns its last result and whether that is wrong.
Outcome = tuple[relpac.Selection, bool]


def services(seed: int, path: Path, chance: Callable[[Any], float], stall: float) -> Outcome:
    """Race a steady service with one that is usually quicker, and slower on average."""

    async def steady(rng: np.random.Generator) -> float:
        return 1.9 + 0.2 * chance(rng)

    async def spiky(rng: np.random.Generator) -> float:
        stalls = chance(rng) < 0.15
        await asyncio.sleep(stall * stalls)
        return 20.0 if stalls else 0.9 + 0.2 * chance(rng)

    arms = {"steady": steady, "spiky": spiky}
    options = {"minimize": True, "rtol": 0.05, "bounds": (0, 20), "rng": seed, "journal": path}
    for _ in range(MOST_CALLS):
        if (result := relpac.select(arms, max_time=1.5, **options)).certified:
            break
    return result, result.best == "spiky"


def stalls_outside(seed: int, path: Path) -> Outcome:
    world = random.Random(seed)
    return services(seed, path, lambda rng: world.random(), stall=60)


def stalls_beside_rng(seed: int, path: Path) -> Outcome:
    world = random.Random(seed)
    return services(seed, path, lambda rng: (rng.random() + world.random()) % 1, stall=60)


def stalls_from_rng(seed: int, path: Path) -> Outcome:
    return services(seed, path, lambda rng: rng.random(), stall=0.5)


def gate_on_the_winner(seed: int, path: Path) -> Outcome:
    new = dict.fromkeys(range(10), lambda rng: rng.normal(0.4999, 0.3))
    options = {"atol": 0.1, "assume": relpac.Normal(), "max_samples": 600, "rng": seed}
    winner = relpac.select(new, journal=path, **options).best
    pair = {winner: new[winner], "old": lambda rng: rng.normal(0.6, 0.02)}
    gate = relpac.select(pair, want=relpac.NoWorse(winner, than="old"), journal=path, **options)
    return gate, winner in gate.chosen


def prompted(text: str, version: str | None = None) -> dict[Any, relpac.Arm]:
    """Return two candidates, of which the one that `text` names is the better."""
    prompt = string.Template(text)

    def sample(rng: np.random.Generator, name: str) -> bool:
        return rng.random() < (0.9 if name in prompt.template else 0.1)

    return relpac.grid(relpac.Arm(sample, version=version), name=["law", "maths"])


def edited(seed: int, path: Path, versioned: bool = False) -> Outcome:
    for text in "law", "maths":
        arms = prompted(text, text if versioned else None)
        result = relpac.select(arms, rng=seed, journal=path, **GOAL)
    return result, result.best["name"] == "law"


def damaged(seed: int, path: Path) -> Outcome:
    stored = relpac.select(prompted("law"), rng=seed, journal=path, **GOAL)
    content = bytearray(path.read_bytes())
    start, rng = content.index(b'"status"'), np.random.default_rng(seed)
    content[start + rng.integers(300)] ^= 1 << rng.integers(8)
    path.write_bytes(content)
    return (result := relpac.load(path)), result.to_dict() != stored.to_dict()


def raised_budget(seed: int, path: Path) -> Outcome:
    for budget in 10, 10, None:
        result = relpac.select(prompted("law"), max_samples=budget, rng=seed, journal=path, **GOAL)
    return result, result.best["name"] != "law"


def raised_budget_outside(seed: int, path: Path) -> Outcome:
    world = random.Random(seed)

    async def sample(rng: np.random.Generator, chance: float) -> bool:
        await asyncio.sleep(0.001)
        return world.random() < chance

    arms = relpac.grid(sample, chance=[0.1, 0.9])
    for budget in 10, 20, None:
        result = relpac.select(arms, max_samples=budget, rng=seed, journal=path, **GOAL)
    return result, result.best["chance"] == 0.1


def added_candidate(seed: int, path: Path) -> Outcome:
    for chances in [0.1, 0.5], [0.9, 0.5, 0.1]:
        arms = relpac.grid(lambda rng, chance: rng.random() < chance, chance=chances)
        result = relpac.select(arms, rng=seed, journal=path, **GOAL)
    return result, result.best["chance"] != 0.9


FAULTY = {
    "`max_time` cuts off stalls, `rng` ignored": stalls_outside,
    "`max_time` cuts off stalls, `rng` used too": stalls_beside_rng,
    "a gate on the winner of the stored samples": gate_on_the_winner,
    "an edited template": edited,
    "another version": lambda seed, path: edited(seed, path, versioned=True),
    "a changed bit in the summary": damaged,
}
HONEST = {
    "`max_time` cuts off stalls that `rng` sets": stalls_from_rng,
    "a repeated call and a raised budget": raised_budget,
    "raised budgets on an async service": raised_budget_outside,
    "an added candidate": added_candidate,
}


def outcome(name: str, seed: int) -> list[bool]:
    """Whether a run was refused, carried a caveat, was wrong, and was wrong in silence."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            result, wrong = (FAULTY | HONEST)[name](seed, Path(folder, "run.db"))
        except relpac.JournalError:
            return [True, False, False, False]
    wrong = wrong and result.certified
    return [False, bool(result.caveats), wrong, wrong and not result.caveats]


def main() -> None:
    options = parser_for(__doc__).parse_args()
    runs = 1 if options.quick else max(2, round(RUNS * options.effort))
    names = list(FAULTY | HONEST)
    found = each(outcome, [(name, seed) for name in names for seed in range(runs)], options.jobs)
    totals = np.reshape(found, (len(names), runs, 4)).sum(axis=1).tolist()
    counts = dict(zip(names, totals, strict=True))
    header = ["input", "runs", "refused", "with a caveat", "wrong, %", "wrong in silence, %"]
    for title, cases in ("Faulty uses of a journal", FAULTY), ("Honest uses", HONEST):
        rows = [
            [name, runs, *counts[name][:2], *(rate(n, runs) for n in counts[name][2:])]
            for name in cases
        ]
        print_table(title, header, rows)
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in totals):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")
    alarms = sum(sum(counts[name][:2]) for name in HONEST)
    if clopper_pearson(alarms, runs * len(HONEST), 0.99)[0] > 0.01:
        sys.exit("Honest runs are refused, or carry a caveat, too often.")


if __name__ == "__main__":
    main()
