"""Samples that fail, and services with a rate limit: how often a wrong answer comes in silence.

python examples/benchmarks/failures.py --jobs -1

Confidence is 0.95. The exit status is 1 if a rate of silent errors is significantly above 5%, if
honest runs carry a caveat significantly more often than 1%, or if a rate limit ends a run.
"""

import asyncio
import collections
import contextlib
import functools
import math
import random
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

import numpy as np
from harness import clopper_pearson, each, parser_for, print_table, rate
from premises import outcomes

import relpac

RUNS = 100
MINUTE = 0.03
COSTS: dict[str, Any] = {"minimize": True, "rtol": 0.1, "bounds": (0, 10), "max_samples": 300}


def jobs(seed: int, when_heavy: Callable[[], float]) -> list[Callable[..., float]]:
    """Return two jobs that ignore `rng`. The first costs 3.25 on average, and the second 2."""
    world = random.Random(seed)
    return [
        lambda rng: when_heavy() if world.random() < 0.25 else 1 + 0.01 * world.random(),
        lambda rng: 2 + 0.01 * world.random(),
    ]


def out_of_memory() -> float:
    raise MemoryError


def raising(seed: int) -> relpac.Selection:
    return relpac.select(jobs(seed, out_of_memory), retries=9, rng=seed, **COSTS)


def timing_out(seed: int) -> relpac.Selection:
    def awaited(job: Callable[..., float]) -> Callable[..., Any]:
        async def sample(rng: np.random.Generator) -> float:
            cost = job(rng)
            await asyncio.sleep(60 if cost == 10 else 0)
            return cost

        return sample

    arms = list(map(awaited, jobs(seed, lambda: 10)))
    return relpac.select(arms, retries=9, sample_timeout=0.02, rng=seed, **COSTS)


class Death(BaseException):
    pass


class Mortal(Executor):
    """Reports a `Death` as a worker that exited, without the cost of starting processes."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments))
        except Death:
            future.set_exception(SystemExit(9))
        return future


def dying(seed: int) -> relpac.Selection:
    def die() -> float:
        raise Death

    return relpac.select(jobs(seed, die), executor=Mortal(), n_jobs=2, retries=9, rng=seed, **COSTS)


def resumed(seed: int) -> relpac.Selection:
    arms = jobs(seed, out_of_memory)
    with tempfile.TemporaryDirectory() as folder:
        while True:
            with contextlib.suppress(relpac.SampleError):
                return relpac.select(arms, journal=Path(folder, "run.db"), rng=seed, **COSTS)


def told_again(seed: int) -> relpac.Selection:
    arms, study = jobs(seed, lambda: math.nan), relpac.Study([0, 1], rng=seed, **COSTS)
    while not study.done:
        trial = (study.pending or [study.ask()])[0]
        with contextlib.suppress(relpac.SampleError):
            study.tell(trial, arms[trial.arm](trial.rng))
    return study.result()


def penalised(seed: int, penalty: float) -> relpac.Selection:
    arms = [
        lambda rng: math.nan if rng.random() < 0.8 else rng.normal(-0.6, 0.05),
        lambda rng: rng.normal(-0.2, 0.05),
    ]
    return relpac.select(arms, atol=0.02, bounds=(-1, 1), on_error=penalty, rng=seed)


def diverging(seed: int) -> relpac.Selection:
    arms = [lambda rng: 1e200, lambda rng: rng.uniform(1, 2), lambda rng: rng.uniform(3, 4)]
    return relpac.select(arms, on_error="drop", rng=seed, **COSTS)


def rate_limited(seed: int) -> relpac.Selection:
    calls: collections.Counter[float] = collections.Counter()

    async def ask(rng: np.random.Generator, skill: float) -> bool:
        calls[minute := time.monotonic() // MINUTE] += 1
        if calls[minute] > 5:
            raise RuntimeError("429 Too Many Requests")
        return rng.random() < skill

    arms = [functools.partial(ask, skill=skill) for skill in (0.3, 0.9)]
    return relpac.select(arms, rtol=0.1, bounds=(0, 1), retries=6, backoff=MINUTE / 60, rng=seed)


#: In each, arm 1 is the best, and arm 0 is outside the tolerance.
BIASED: dict[str, Callable[[int], relpac.Selection]] = {
    "costly calls raise, and are retried": raising,
    "costly calls time out, and are retried": timing_out,
    "costly calls kill their worker": dying,
    "costly calls end the run, which is resumed": resumed,
    "costly trials are told NaN, and then again": told_again,
    "a penalty above every real score": functools.partial(penalised, penalty=0),
}
HONEST: dict[str, Callable[[int], relpac.Selection]] = {
    "honest: a penalty below every real score": functools.partial(penalised, penalty=-1),
    "honest: a loss of 1e200 drops its candidate": diverging,
    "honest: 5 calls a minute, 8 in flight": rate_limited,
}
CASES = BIASED | HONEST


def main() -> None:
    options = parser_for(__doc__).parse_args()
    runs = 1 if options.quick else max(2, round(RUNS * options.effort))
    counts = each(outcomes, [(case, runs) for case in CASES.values()], options.jobs)
    found = dict(zip(CASES, counts, strict=True))
    rows = [
        [name, runs, errors, caveats, rate(wrong, runs), rate(silent, runs)]
        for name, (errors, caveats, wrong, silent) in found.items()
    ]
    header = ["input", "runs", "errors", "with a caveat", "wrong, %", "wrong in silence, %"]
    print_table("Failures and rate limits", header, rows)
    if options.quick:  # one run gives no rate
        return
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in found.values()):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")
    for errors, caveats, *_ in map(found.__getitem__, HONEST):
        if errors or clopper_pearson(caveats, runs, 0.99)[0] > 0.01:
            sys.exit("Honest runs end in an error, or carry caveats.")


if __name__ == "__main__":
    main()
