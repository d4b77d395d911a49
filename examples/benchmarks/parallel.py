"""Speed-up and waste when threads draw samples that take 20 ms each.

    python examples/benchmarks/parallel.py [--quick]

The problem is the suite's `close` at rtol 0.1. One thread would take minutes for each seed, so its
time is its samples, which are the same with any workers, times the pace measured on a short run.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from problems import suite

import relpac

SECONDS = 0.02
#: For each number of threads, the least speed-up and the most waste.
TARGETS = {16: (12, 0.10), 64: (35, 0.15)}


def timed_run(chances: list[float], n_threads: int, seed: int, budget: int | None) -> list[float]:
    """Seconds, samples used, samples obtained, and samples begun."""
    begun: list[None] = []

    def coin(chance: float) -> Callable[[np.random.Generator], bool]:
        def toss(rng: np.random.Generator) -> bool:
            begun.append(None)
            time.sleep(SECONDS)
            return rng.random() < chance

        return toss

    with ThreadPoolExecutor(n_threads) as executor:
        start = time.perf_counter()
        result = relpac.select(
            [coin(chance) for chance in chances],
            rtol=0.1,
            bounds=(0, 1),
            max_samples=budget,
            rng=seed,
            executor=executor,
            progress=False,
        )
        seconds = time.perf_counter() - start
    return [seconds, result.n_samples, result.n_drawn, len(begun)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Speed-up and waste of reading ahead.")
    parser.add_argument("--quick", action="store_true", help="one seed in place of ten")
    quick = parser.parse_args().quick
    (close,) = [problem for problem in suite() if problem.name == "close"]
    chances = close.means.tolist()

    seconds, _, drawn, _ = timed_run(chances, 1, 0, budget=50 if quick else 300)
    pace = seconds / drawn
    print(f"One thread takes {1000 * pace:.1f} ms a sample.")
    print("threads  samples  seconds  speed-up  target  waste  target  with abandoned")
    for n_threads, (least_speed_up, most_waste) in TARGETS.items():
        runs = [timed_run(chances, n_threads, seed, None) for seed in range(1 if quick else 10)]
        times, used, obtained, begun = np.array(runs).T
        print(
            f"{n_threads:>7}{used.mean():>9,.0f}{times.mean():>9.1f}"
            f"{np.mean(pace * used / times):>10.1f}{least_speed_up:>8}"
            f"{np.mean(1 - used / obtained):>7.1%}{most_waste:>8.0%}"
            f"{np.mean(1 - used / begun):>16.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
