"""What the benchmark scripts share: their options, worker processes, rates and Markdown."""

import argparse
import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def parser_for(description: str | None, *, seeded: bool = True) -> argparse.ArgumentParser:
    """`seeded` is for a script that counts instead of timing, and so may share the machine."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    if seeded:
        parser.add_argument(
            "--jobs", type=_jobs, default=1, help="processes, or -1 for all cores; same figures"
        )
        parser.add_argument(
            "--effort", type=_effort, default=1.0, help="multiply the numbers of runs by this"
        )
    return parser


def _effort(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"give a number above 0, not {text!r}")
    return float(text)


def _jobs(text: str) -> int:
    if text == "-1":
        return os.cpu_count() or 1
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number above 0, or -1, not {text!r}")
    return int(text)


def each(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], jobs: int) -> list[T]:
    """``function(*task)`` for each task, in order, on `jobs` processes."""
    if jobs == 1:
        return [function(*task) for task in tasks]
    import loky

    workers = loky.get_reusable_executor(jobs, env={"OMP_NUM_THREADS": "1"})
    futures = [workers.submit(function, *task) for task in tasks]
    return [future.result() for future in futures]


def clopper_pearson(events: int, runs: int, confidence: float = 0.95) -> tuple[float, float]:
    from scipy import stats

    low, high = stats.binomtest(events, runs).proportion_ci(confidence, method="exact")
    return low, high


def rate(events: int, runs: int) -> str:
    """A share in per cent, with its 95% Clopper-Pearson interval."""
    low, high = clopper_pearson(events, runs)
    return f"{100 * events / runs:.1f} ({100 * low:.1f}-{100 * high:.1f})"


def print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[object]], note: str = ""
) -> None:
    """A Markdown table under its own heading. Columns that start with a figure are set right."""
    rule = ["--:" if re.match(r"[\d≥]|n/a|capped", str(cell)) else "---" for cell in rows[0]]
    rule[0] = "---"
    print(f"### {title}\n")
    for cells in [header, rule, *rows]:
        print("| " + " | ".join(map(str, cells)) + " |")
    print(f"\n{note}\n" if note else "", flush=True)
