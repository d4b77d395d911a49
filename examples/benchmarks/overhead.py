"""The time and memory that relpac itself takes. Each figure comes from a fresh process.

python examples/benchmarks/overhead.py

Times are by the wall clock, so run it on a quiet machine.
"""

import importlib.util
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from harness import parser_for, print_table

import relpac
from relpac.protocol import Board, Choice, Problem, Request, Selector

#: Seconds after which a run of many arms is given up.
PATIENCE = 180
UNIT = {"bounds": (0, 1)}
MODES = {"bounds": UNIT, "Normal": {"assume": relpac.Normal()}, "paired": UNIT | {"paired": True}}


class Cost(NamedTuple):
    seconds: float
    count: int
    megabytes: float

    @property
    def microseconds(self) -> float:
        return 1e6 * self.seconds / self.count


def peak_megabytes() -> float:
    # On Linux getrusage would report the parent's peak, if that is higher.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def timed(work: Callable[[], int]) -> Cost:
    start = time.perf_counter()
    count = work()
    return Cost(time.perf_counter() - start, count, peak_megabytes())


def fresh(measurement: Callable[..., Cost], *arguments: Any) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measurement, *arguments).result()


def endless(arms: list[Any], n_samples: int, **options: Any) -> int:
    """Equal arms and no tolerance, so that the run lasts as long as its budget."""
    call, given = (relpac.select, arms) if len(arms) > 1 else (relpac.estimate, arms[0])
    return call(given, max_samples=n_samples, rng=0, progress=False, **options).n_samples


def scalar(n_arms: int, n_samples: int) -> Cost:
    def sampler(rng: np.random.Generator) -> float:
        return rng.random()

    def bare() -> int:
        rng = np.random.Generator(np.random.Philox(0))
        for _ in range(n_samples):
            sampler(rng)
        return n_samples

    cost = timed(lambda: endless([sampler] * n_arms, n_samples, **UNIT))
    return cost._replace(seconds=cost.seconds - 1e-6 * timed(bare).microseconds * cost.count)


def vectorized(n_arms: int, n_samples: int, binary: bool, options: dict[str, Any]) -> Cost:
    def sampler(rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.random(n) < 0.5 if binary else rng.random(n)

    return timed(
        lambda: endless([relpac.Arm(sampler, vectorized=True)] * n_arms, n_samples, **options)
    )


class Counted(Selector):
    """The default, counting its decisions: the times that it says what to sample next."""

    name: ClassVar[str] = "counted"
    supports_pairing: ClassVar[bool] = True
    n_decisions = 0

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        steps, reply = relpac.selectors.Betting().run(problem, board), None
        while True:
            try:
                request = steps.send(reply)
            except StopIteration as end:
                return end.value
            self.n_decisions += 1
            reply = yield request


def decisions(n_arms: int, n_samples: int, mode: str) -> Cost:
    def arm(position: int) -> Callable[[np.random.Generator], float]:
        return lambda rng: rng.random(position + 1)[-1]  # paired arms must not be identical

    def work() -> int:
        endless(list(map(arm, range(n_arms))), n_samples, method=method, **MODES[mode])
        return method.n_decisions

    method = Counted()
    endless([arm(0), arm(1)], 40, **MODES[mode])  # first use loads modules
    return timed(work)


def ask_and_tell(tool: str, n_trials: int) -> Cost:
    """Ten arms, with the study in memory."""
    rng, names = np.random.default_rng(0), list(range(10))
    if tool == "relpac":
        study = relpac.Study(names, max_samples=10**9, rng=0, **UNIT)
        ask = study.ask
    else:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(sampler=getattr(optuna.samplers, tool)(seed=0))
        space = {"arm": optuna.distributions.CategoricalDistribution(names)}

        def ask() -> Any:
            return study.ask(space)

    def work() -> int:
        for _ in range(n_trials):
            study.tell(ask(), rng.random())
        return n_trials

    return timed(work)


def crowd(n_arms: int) -> Cost:
    def work() -> int:
        arms = [lambda rng, p=p: rng.random() < p for p in np.linspace(0.1, 0.9, n_arms).tolist()]
        result = relpac.select(arms, rtol=0.05, max_time=PATIENCE, rng=0, progress=False, **UNIT)
        return result.n_samples

    return timed(work)


def question(kind: str, n_arms: int) -> Cost:
    """A question on shuffled coins from 0.1 to 0.9. Only the dearest of them meets the limit."""
    chances = np.random.default_rng(0).permutation(np.linspace(0.1, 0.9, n_arms))
    options: dict[str, Any] = {"rtol": 0.05, "max_samples": 10 * n_arms}
    if kind == "top ten":
        options["want"] = relpac.Top(10)
    elif kind == "ranking":
        options = {"want": relpac.Top(n_arms, ordered=True), "rtol": 0.05}
    elif kind == "cheapest":
        chances = np.append(chances[1:] / 2, 0.9)
        options = {"want": relpac.Cheapest(subject_to=relpac.AtLeast(0.7, atol=0.05))}
    arms = [lambda rng, p=p: rng.random() < p for p in chances.tolist()]
    return timed(lambda: relpac.select(arms, rng=0, progress=False, **UNIT, **options).n_samples)


def import_seconds(repeats: int) -> float:
    """With bytecode cached, as in an installed package; a first import fills the cache."""
    code = (
        "import numpy; from time import perf_counter as t; s = t(); "
        "from relpac import select; print(t() - s)"
    )
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        times = [
            float(subprocess.check_output([sys.executable, "-c", code], env=settings))
            for _ in range(1 + repeats)
        ]
    return statistics.median(times[1:])


def figures(quick: bool) -> Generator[tuple[str, str, str], None, None]:
    """What was measured, the figure, and the aim."""
    for size in (2,) if quick else (1, 2, 10):
        cost = fresh(scalar, size, 2000 if quick else 10**6)
        what = f"{size} scalar arm(s), {cost.count:,} samples: a sample, beyond the sampler"
        yield what, f"{cost.microseconds:.1f} µs", "under 10 µs"
    for mode in ("bounds",) if quick else MODES:
        for size in (2,) if quick else (2, 10, 100):
            cost = fresh(decisions, size, size * (50 if quick else 200), mode)
            what = f"{size} arms, {mode}: a decision, with its samples ({cost.count:,} made)"
            yield what, f"{cost.microseconds / 1000:.2f} ms", "under 1 ms"
    for tool in ("relpac", "RandomSampler", "TPESampler"):
        name = "relpac.Study" if tool == "relpac" else f"Optuna, {tool}"
        if tool != "relpac" and not importlib.util.find_spec("optuna"):
            yield name, "skipped: `pip install optuna`", ""
        elif not quick or tool != "TPESampler":
            cost = fresh(ask_and_tell, tool, 20 if quick else 1000)
            what = f"{name}, 10 arms, {cost.count:,} trials: ask and tell"
            yield what, f"{cost.microseconds / 1000:.2f} ms", ""
    for binary in (False,) if quick else (False, True):
        for n_samples in (10**5,) if quick else (10**7, 10**8):
            cost = fresh(vectorized, 2, n_samples, binary, UNIT)
            what = f"2 vectorized {'0/1' if binary else 'uniform'} arms, {cost.count:,} samples"
            speed = f"{1 / cost.microseconds:.1f} million a second, {cost.megabytes:.0f} MB"
            yield what, speed, "10 million on long runs; flat memory"
    others = {
        "2 vectorized arms under Moment": (2, {"assume": relpac.Moment(2, 1)}),
        "2 vectorized paired arms": (2, UNIT | {"paired": True}),
        "5 vectorized paired arms": (5, UNIT | {"paired": True}),
    }
    for what, (n_arms, options) in {} if quick else others.items():
        cost = fresh(vectorized, n_arms, 10**7, False, options)
        speed = f"{1 / cost.microseconds:.1f} million a second, {cost.megabytes:.0f} MB"
        yield f"{what}, {cost.count:,} samples", speed, "5 million" * ("assume" in options)
    sizes = (2, 20) if quick else (1000, 10000)
    fewer, more = (fresh(crowd, size) for size in sizes)
    for size, cost, aim in zip(sizes, (fewer, more), ("", "under 60 s and 500 MB"), strict=True):
        what = f"{size:,} scalar Bernoulli arms, 0.1 to 0.9, rtol 0.05 ({cost.count:,} samples)"
        unfinished = "unfinished after " if cost.seconds >= PATIENCE else ""
        yield what, f"{unfinished}{cost.seconds:.1f} s, {cost.megabytes:.0f} MB", aim
    ratio = f"{'≥ ' if unfinished else ''}{more.seconds / fewer.seconds:.1f} times the time"
    yield "ten times the arms", ratio, "at most 15"
    best, ten = (fresh(question, kind, 20 if quick else 1000) for kind in ("best", "top ten"))
    ratio = f"{ten.microseconds / best.microseconds:.1f} times the single best's"
    yield f"the top ten, over {ten.count:,} samples: time for a sample", ratio, "at most 3"
    for kind, size in {} if quick else {"ranking": 10, "cheapest": 100}.items():
        fewer, more = (fresh(question, kind, each) for each in (size, 10 * size))
        ratio = f"{more.microseconds / fewer.microseconds:.1f} times that of {size}"
        yield f"the {kind} of {10 * size:,} arms: time for a sample", ratio, "at most 1.5"
    yield (
        "`from relpac import select`, after NumPy",
        f"{import_seconds(1 if quick else 9):.3f} s",
        "0.15 s",
    )


def main() -> None:
    quick = parser_for(__doc__, seeded=False).parse_args().quick
    note = "Memory is the peak resident size of the whole process."
    if quick:
        note += " The aims are for the full sizes."
    print_table("Overhead", ["what", "measured", "aim"], list(figures(quick)), note)


if __name__ == "__main__":
    main()
