"""Time `relpac table` on a million rows, from the command's start to its exit.

    python examples/benchmarks/table.py [--quick]

The scores are so close that the verdict needs most of the rows. The target is 10 s for each table.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TARGET_SECONDS = 10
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


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description="Time relpac table on a million rows.")
    parser.add_argument("--quick", action="store_true", help="use 20,000 rows")
    n_rows = 20_000 if parser.parse_args().quick else 1_000_000
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        write_tables(Path(folder), n_rows)
        print(f"{f'{n_rows:,} rows':<22}{'scores':>10}{'wall s':>8}{'CPU s':>7}  best  status")
        for title, file, flags in CASES:
            command = [sys.executable, "-m", "relpac", "table", file, *GOAL, *flags, "--json"]
            start, cpu = time.perf_counter(), children_cpu()
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            wall, cpu = time.perf_counter() - start, children_cpu() - cpu
            if done.returncode not in (0, 3):
                sys.exit(done.stderr)
            result = json.loads(done.stdout)
            verdict = f"{result['best']:<4}  {result['status']}"
            print(f"{title:<22}{result['n_samples']:>10,}{wall:>8.1f}{cpu:>7.1f}  {verdict}")
            slowest = max(slowest, wall)
    print(f"The slowest took {slowest:.1f} s; the target is {TARGET_SECONDS} s.")


if __name__ == "__main__":
    main()
