"""Gates of several parts: their time by the number of parts, their samples, and their errors.

python examples/benchmarks/gate.py
"""

import math
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from harness import parser_for, print_table, rate

import relpac
from relpac.proofs.parts import PartTrails
from relpac.selectors.betting import parts

TOLERANCE, NOISE = 0.05, 0.03
REPEATS, SAMPLE_RUNS, BOUNDARY_RUNS = 3, 40, 200


def live(n_parts: int, seed: int = 0, *, slowdown: float = 0.0) -> relpac.Selection:
    """A gate on a benchmark for each part, of which the last may have become slower."""

    def old(rng: np.random.Generator, part: int) -> float:
        return rng.normal(1, NOISE, 2)[0]

    def new(rng: np.random.Generator, part: int) -> float:
        return rng.normal(1 + slowdown * (part == n_parts - 1), NOISE, 2)[1]

    return relpac.select(
        {"old": old, "new": new},
        want=relpac.NoWorse("new", "old", slices=range(n_parts)),
        instances=range(n_parts),
        minimize=True,
        rtol=TOLERANCE,
        assume=relpac.Normal(),
        rng=seed,
        progress=False,
    )


def recorded(n_parts: int) -> relpac.Selection:
    """A gate on a table with 100 runs of each version on each benchmark."""
    size = 200 * n_parts
    table = {
        "version": np.tile(["old", "new"], size // 2),
        "benchmark": np.repeat([f"b{part}" for part in range(n_parts)], 200),
        "seconds": np.random.default_rng(0).normal(1, NOISE, size),
    }
    return relpac.judge(
        table,
        want=relpac.NoWorse("new", "old", slices="benchmark"),
        arm="version",
        score="seconds",
        minimize=True,
        rtol=TOLERANCE,
        assume=relpac.Normal(),
    )


def seconds_of(gate: Callable[[int], relpac.Selection], n_parts: int, repeats: int) -> float:
    """The least processor time for a verdict, its Markdown and its JSON."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = gate(n_parts)
        result.to_markdown(), result.to_dict()
        times.append(time.process_time() - start)
    return min(times)


def scaling(sizes: tuple[int, int], repeats: int) -> None:
    gates: dict[str, Callable[[int], relpac.Selection]] = {
        "live, all pass": live,
        "live, one part fails": lambda n_parts: live(n_parts, slowdown=1.2 * TOLERANCE),
        "a recorded table": recorded,
    }
    rows = []
    for name, gate in gates.items():
        few, many = (seconds_of(gate, size, repeats) for size in sizes)
        rows.append([name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"])
    print_table("Seconds", ["gate", *(f"{size:,} parts" for size in sizes), "ratio"], rows)


def samples(n_runs: int) -> None:
    def mean_samples(slowdown: float) -> str:
        counts = [live(20, seed, slowdown=slowdown).n_samples for seed in range(n_runs)]
        return f"{np.mean(counts):,.0f} ± {np.std(counts) / math.sqrt(n_runs):,.0f}"

    rows = []
    for slowdown in (0, 1.2 * TOLERANCE):
        default = mean_samples(slowdown)
        with mock.patch.object(parts._Part, "promise", return_value=-math.inf):
            rows.append([f"{slowdown:.0%}", default, mean_samples(slowdown)])
    print_table(
        "Samples of 20 parts", ["one part slower by", "default", "open parts in turn"], rows
    )


def n_wrong(shortfalls: Any, wrong: tuple[str, ...], n_runs: int, *, sliced: bool = True) -> int:
    """The runs that certify `wrong`, where each difference is 1 or -1 and the tolerance is 0.6."""

    def new(rng: np.random.Generator, at: Any) -> Any:
        return rng.random(at.size) >= (1 + shortfalls[at]) / 2

    arms = {
        "new": relpac.Arm(new, vectorized=True),
        "old": relpac.Arm(lambda rng, at: 1 - new(rng, at), vectorized=True),
    }
    instances = np.arange(shortfalls.size)
    want = relpac.NoWorse("new", "old", slices=instances if sliced else None)
    terms: dict[str, Any] = {"atol": 0.6, "confidence": 0.8, "bounds": (0, 1), "progress": False}
    results = (
        relpac.select(arms, want=want, instances=instances, rng=seed, **terms)
        for seed in range(n_runs)
    )
    return sum(result.certified and result.chosen == wrong for result in results)


def boundary(n_runs: int) -> None:
    one_beyond, all_within = np.array([0.601] + [-0.9] * 19), np.full(20, 0.299)
    passes = [n_wrong(one_beyond, ("new",), n_runs, sliced=sliced) for sliced in (True, False)]
    fails = [n_wrong(all_within, (), n_runs)]
    with mock.patch.object(PartTrails, "count", return_value=1):
        fails.append(n_wrong(all_within, (), n_runs))
    rows = [
        [name, *(rate(count, n_runs) for count in counts)]
        for name, counts in {"PASS": passes, "FAIL": fails}.items()
    ]
    print_table("Per cent wrong, of 20 allowed", ["wrong verdict", "default", "naive"], rows)


def main() -> None:
    quick = parser_for(__doc__, seeded=False).parse_args().quick
    scaling((2, 4) if quick else (100, 1000), 1 if quick else REPEATS)
    samples(1 if quick else SAMPLE_RUNS)
    boundary(1 if quick else BOUNDARY_RUNS)


if __name__ == "__main__":
    main()
