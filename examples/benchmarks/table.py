"""Time `relpac table` from the command's start to its exit, and measure its peak memory.

    python examples/benchmarks/table.py [--quick | --large | --two]

The scores are so close that the verdict needs most of the rows. The targets are 10 s for a million
rows, and 1 GB for a file of 120 MB (--large). Two files of 100 MB, one for each candidate, should
take at most 2.5 times as long as one that holds both, within 1 GB (--two). It runs on Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

TARGET_SECONDS = 10
TARGET_MB = 1000
LARGE_BYTES = 120 * 10**6
MEANS = {"a": 0.500, "b": 0.499, "c": 0.495, "d": 0.480}
GOAL = ["--rtol", "0.1%"]
BOUNDS = ["--bounds", "0", "1"]
LONG = ["--arm", "arm", "--score", "score"]
CASES = [
    ("wide", "wide.csv", BOUNDS),
    ("wide, --normal", "wide.csv", ["--normal"]),
    ("wide, paired", "wide.csv", [*BOUNDS, "--paired"]),
    ("wide, decimal commas", "commas.csv", BOUNDS),
    ("long", "long.csv", [*BOUNDS, *LONG]),
    ("long, paired", "long.csv", [*BOUNDS, *LONG, "--paired"]),
]
#: The header, the form of a run's rows, and the scores in them.
LARGE_FILES = {
    "wide.csv": ("a,b\n", "{:.2f},{:.2f}\n", 2),
    "long.csv": ("run,arm,score\n", "{run},a,{:.2f}\n{run},b,{:.2f}\n", 2),
    "long.jsonl": (
        "",
        '{{"run":{run},"arm":"a","score":{:.2f}}}\n{{"run":{run},"arm":"b","score":{:.2f}}}\n',
        2,
    ),
}
LARGE_CASES = [
    ("wide", "wide.csv", BOUNDS),
    ("wide, paired", "wide.csv", [*BOUNDS, "--paired"]),
    ("long", "long.csv", [*BOUNDS, *LONG]),
    ("long, paired", "long.csv", [*BOUNDS, *LONG, "--paired"]),
    ("long, JSON Lines", "long.jsonl", [*BOUNDS, *LONG]),
]
OWN_BYTES = 100 * 10**6
ANSWER_BYTES = 730
BY_ITEM = [*BOUNDS, "--score", "score", "--pair-by", "item"]
TWO_CASES = [
    ("one file, paired", "both.csv", [*BY_ITEM, "--arm", "arm"]),
    ("two, paired", "old.csv", ["new.csv", *BY_ITEM]),
    ("two, in other orders", "old.csv", ["reversed.csv", *BY_ITEM]),
    ("two, unpaired", "old.csv", ["new.csv", *BOUNDS]),
    ("one of promptfoo", "both.json", []),
    ("two of promptfoo", "old.json", ["new.json"]),
]


def write_tables(folder: Path, n_rows: int) -> None:
    """Each file has `n_rows` rows: four scores in each if it is wide, and one if it is long."""
    rng = np.random.default_rng(0)
    scores = rng.uniform(-0.4, 0.4, (n_rows, len(MEANS))) + list(MEANS.values())
    rows = [[f"{score:.6f}" for score in row] for row in scores.tolist()]
    wide = f"run,{','.join(MEANS)}\n" + "".join(
        f"{run},{','.join(row)}\n" for run, row in enumerate(rows)
    )
    (folder / "wide.csv").write_text(wide)
    (folder / "commas.csv").write_text(wide.replace(",", ";").replace(".", ","))
    long = "".join(
        f"{run},{arm},{score}\n"
        for run, row in enumerate(rows[: n_rows // len(MEANS)])
        for arm, score in zip(MEANS, row, strict=True)
    )
    (folder / "long.csv").write_text("run,arm,score\n" + long)


def write_large(path: Path, header: str, form: str, n_scores: int) -> None:
    """Rows up to 120 MB. Short cells are the hard case, as there are the most of them."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        size, run = file.write(header), 0
        while size < LARGE_BYTES:
            scores = rng.uniform(0.1, 0.9, (10_000, n_scores)) - 0.001 * np.arange(n_scores)
            rows = (form.format(*row, run=run + at) for at, row in enumerate(scores.tolist()))
            size, run = size + file.write("".join(rows)), run + len(scores)


def write_two(folder: Path) -> None:
    """A file for each candidate, the second also in reverse order, and one file that holds both."""
    rng = np.random.default_rng(0)
    items = np.arange(10**7, 10**7 + OWN_BYTES // len("q10000000,0.123456\n"))
    for name, order, mean in [("old", 1, 0.499), ("new", 1, 0.5), ("reversed", -1, 0.5)]:
        scores = rng.uniform(-0.4, 0.4, items.size) + mean
        rows = map("q{},{:.6f}\n".format, items[::order].tolist(), scores.tolist())
        (folder / f"{name}.csv").write_text("item,score\n" + "".join(rows))
    items = items[: OWN_BYTES // len("q10000000,a,0.123456\n") // 2].tolist()
    a, b = (rng.uniform(-0.4, 0.4, (2, len(items))) + np.array([[0.5], [0.499]])).tolist()
    rows = map("q{0},a,{1:.6f}\nq{0},b,{2:.6f}\n".format, items, a, b)
    (folder / "both.csv").write_text("item,arm,score\n" + "".join(rows))
    for name, means in [("old", [0.49]), ("new", [0.5]), ("both", [0.49, 0.5])]:
        write_promptfoo(folder / f"{name}.json", means, rng)


def write_promptfoo(path: Path, means: list[float], rng: np.random.Generator) -> None:
    """One JSON object, which is parsed whole. Each provider has a mean rate of success."""

    def answer(test: int, provider: int) -> str:
        passed, variables = bool(rng.random() < means[provider]), {"question": f"Why {test:07}?"}
        return json.dumps(
            {
                "provider": {"id": f"model{provider}"},
                "prompt": {"raw": f"Answer: Why {test:07}?", "label": "Answer: {{question}}"},
                "response": {"output": "Because. " * 40, "tokenUsage": {"total": 90}},
                "testCase": {"vars": variables, "assert": [{"type": "contains", "value": "so"}]},
                "vars": variables,
                "promptIdx": provider,
                "testIdx": test,
                "success": passed,
                "score": float(passed),
            }
        )

    n_tests = OWN_BYTES // ANSWER_BYTES // len(means)
    answers = (answer(test, at) for test in range(n_tests) for at in range(len(means)))
    path.write_text('{"results": {"results": [' + ",".join(answers) + "]}}")


def measure(command: list[str], folder: str) -> tuple[dict, float, float, float]:
    """The result, wall seconds, CPU seconds and peak megabytes."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=out, stderr=errors) as process:
            _, status, used = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        out.seek(0)
        errors.seek(0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            sys.exit(errors.read())
        return json.load(out), wall, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure relpac table on a million rows.")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="use 20,000 rows")
    size.add_argument("--large", action="store_true", help="use files of 120 MB")
    size.add_argument("--two", action="store_true", help="use two files of 100 MB")
    given = parser.parse_args()
    n_rows = 20_000 if given.quick else 1_000_000
    slowest = largest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        if given.large:
            for file, layout in LARGE_FILES.items():
                write_large(Path(folder, file), *layout)
        else:
            # A child's peak counts its parent's memory, so the rows are built elsewhere.
            with ProcessPoolExecutor(1) as pool:
                job = (
                    (write_two, Path(folder)) if given.two else (write_tables, Path(folder), n_rows)
                )
                pool.submit(*job).result()
        title = "120 MB" if given.large else "100 MB" if given.two else f"{n_rows:,} rows"
        print(f"{title:<22}{'scores':>11}{'wall s':>8}{'CPU s':>7}{'peak MB':>9}  best  status")
        for title, file, flags in LARGE_CASES if given.large else TWO_CASES if given.two else CASES:
            command = [sys.executable, "-m", "relpac", "table", file, *GOAL, *flags, "--json"]
            result, wall, cpu, peak = measure(command, folder)
            costs = f"{result['n_samples']:>11,}{wall:>8.1f}{cpu:>7.1f}{peak:>9,.0f}"
            print(
                f"{title:<22}{costs}  {Path(result['best']).stem:<4}  {result['status']}",
                flush=True,
            )
            slowest, largest = max(slowest, wall), max(largest, peak)
    if given.large or given.two:
        print(f"The largest took {largest:,.0f} MB; the target is {TARGET_MB:,} MB.")
    else:
        print(f"The slowest took {slowest:.1f} s; the target is {TARGET_SECONDS} s.")


if __name__ == "__main__":
    main()
