"""Run the benchmarks one after another, and print their tables as Markdown.

pip install -e ".[benchmarks]"
python examples/benchmarks/run.py --quick
python examples/benchmarks/run.py --only samples --jobs -1 > samples.md

--jobs and --effort reach the scripts that count. Those that time want the machine to themselves.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import psutil
from harness import parser_for

SEEDED = (
    "samples",
    "endings",
    "budgets",
    "calibration",
    "skewed",
    "premises",
    "failures",
    "timing",
    "inspect_tasks",
    "tuners",
    "journals",
    "questions",
    "figures",
    "spread",
    "pruners",
    "guided",
    "latency",
    "progress",
)
TITLES = {
    "samples": "Samples",
    "endings": "Endings",
    "budgets": "Leaders after a budget",
    "calibration": "Calibration",
    "skewed": "Skewed data",
    "premises": "Strained premises",
    "failures": "Failures and rate limits",
    "inspect_tasks": "Inspect tasks",
    "tuners": "Optuna studies and grid searches",
    "journals": "Reused journals",
    "timing": "Timing programs",
    "questions": "Other questions",
    "figures": "Other statistics",
    "spread": "Skewed data under Spread",
    "progress": "Progress",
    "pruners": "Leaderboards",
    "guided": "Guided runs",
    "latency": "A Study with many trials out",
    "overhead": "Overhead",
    "published_speed": "Speed of the published selectors",
    "parallel": "Parallel workers",
    "search": "Model selection",
    "measures": "Processor time and memory",
    "irace_calls": "Calls of an irace target runner",
    "table": "Large tables",
    "repeats": "Tables with repeats",
    "gate": "Gates of several parts",
}
PACKAGES = ("relpac", "numpy", "scipy", "scikit-learn", "optuna", "sim-tools")


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1] if found else platform.processor() or platform.machine()


def machine() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        versions += [f"{package} {each.version}" for each in metadata.distributions(name=package)][
            :1
        ]
    memory = psutil.virtual_memory().total / 2**30
    hardware = f"{processor()}, {cores} cores, {memory:.0f} GiB, {platform.system()}"
    return f"Measured on {hardware}, with {', '.join(versions)}."


def as_markdown(output: str) -> str:
    """Output with no Markdown table in it is kept as it was laid out."""
    output = output.strip("\n")
    return output if re.search(r"^\|", output, re.MULTILINE) else f"```text\n{output}\n```"


def run(name: str, options: argparse.Namespace) -> bool:
    """Print one script's section, and return whether it succeeded."""
    flags = ["--quick"] if options.quick else []
    if name in SEEDED:
        flags += ["--jobs", str(options.jobs)] if options.jobs > 1 else []
        flags += ["--effort", f"{options.effort:g}"] if options.effort != 1 else []
    script = Path(__file__).with_name(f"{name}.py")
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    print(f"{name}...", file=sys.stderr, flush=True)
    start = time.monotonic()
    done = subprocess.run(
        [sys.executable, script, *flags],
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | settings,
    )
    command = " ".join(["python", f"examples/benchmarks/{script.name}", *flags])
    ending = f", and failed with status {done.returncode}" if done.returncode else ""
    print(f"## {TITLES[name]}\n\n`{command}` took {time.monotonic() - start:.0f} s{ending}.\n")
    print(f"{as_markdown(done.stdout)}\n", flush=True)
    return done.returncode == 0


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=TITLES, help="run just these scripts"
    )
    options = parser.parse_args()
    sys.stdout.reconfigure(encoding="utf-8")
    print(f"# Benchmarks\n\n{machine()}\n", flush=True)
    if failed := [name for name in options.only or TITLES if not run(name, options)]:
        sys.exit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
