"""What measuring a command costs, how true its peak memory is, and what processor time saves.

python examples/benchmarks/measures.py

The gates run zstd, or else gzip, beside one process for each core that works in random bursts.
The exit status is 1 if a figure misses its aim.
"""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil
from click.testing import CliRunner
from harness import parser_for, print_table

from relpac import cli
from relpac.cli.programs.process import Launcher

BURSTS = """
import random, time
while True:
    until = time.monotonic() + random.expovariate(20)
    while time.monotonic() < until: pass
    time.sleep(random.expovariate(20))
"""
GNU_TIME = "/usr/bin/time"


def processor_seconds(action: Callable[[], object], count: int) -> float:
    """The processor time of one `action`, in this process and all those below it."""

    def so_far() -> float:
        family = [psutil.Process(), *psutil.Process().children()]
        return sum(sum(each.cpu_times()[:4]) for each in family)

    before = so_far()
    for _ in range(count):
        action()
    return (so_far() - before) / count


def median_seconds(actions: list[Callable[[], object]], count: int) -> list[float]:
    """The median wall time of each action, when they take turns."""
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(count):
        for action, own in zip(actions, times, strict=True):
            start = time.perf_counter()
            action()
            own.append(time.perf_counter() - start)
    return list(map(statistics.median, times))


def overhead(count: int) -> bool:
    """Print the cost of a run with and without measuring, and return whether it meets its aim."""
    starter = Launcher().starter
    with open(os.devnull, "wb") as null, contextlib.closing(starter):

        def bare() -> None:
            subprocess.run(["true"], stdout=null, stderr=null, start_new_session=True)

        def measured() -> None:
            with starter.start(["true"], null, null) as process:
                process.wait()

        measured()
        walls = median_seconds([bare, measured], count)
        cpus = [processor_seconds(each, count) for each in (bare, measured)]
    figures = {"wall time, median": walls, "processor time, mean": cpus}
    rows = [
        [name, *(f"{1000 * each:.2f}" for each in (plain, full, full - plain))]
        for name, (plain, full) in figures.items()
    ]
    print_table("A run of `true`, in ms", ["figure", "subprocess.run", "measured", "added"], rows)
    return all(full - plain < 0.001 for plain, full in figures.values())


def peaks() -> bool:
    """Print peak memory beside GNU time's, and return whether that of 200 MB meets its aim."""
    if sys.platform != "linux" or shutil.which(GNU_TIME) is None:
        return True
    rows, launcher = [], Launcher()
    for size in (1, 20, 200):
        command = ["dd", "if=/dev/zero", "of=/dev/null", f"bs={size}MB", "count=1", "status=none"]
        told = subprocess.run([GNU_TIME, "-f", "%M", *command], capture_output=True, check=True)
        theirs, ours = 1024 * int(told.stderr), launcher.run(command).peak_bytes
        rows.append([f"dd with a buffer of {size} MB", f"{theirs / 1e6:.1f}", f"{ours / 1e6:.1f}"])
    print_table("Peak memory, in MB", ["program", "GNU time", "relpac"], rows)
    return abs(ours / theirs - 1) <= 0.05


@contextlib.contextmanager
def load() -> Iterator[None]:
    """Keep the cores busy for half of the time."""
    with contextlib.ExitStack() as undo:
        for _ in range(os.cpu_count() or 1):
            undo.callback(undo.enter_context(subprocess.Popen([sys.executable, "-c", BURSTS])).kill)
        yield


def runs_of_gate(command: str, measure: str, seed: int) -> int:
    """The runs that a gate takes on two copies of a command, with its warm-up."""
    words = ["time", command, command, "-n", "old", "-n", "new", "--no-worse-than", "old"]
    words += ["--rtol", "10%", "--measure", measure, "--seed", str(seed), "--max-samples", "3000"]
    ended = CliRunner().invoke(cli.main, [*words, "--json"])
    if ended.exit_code > 128:  # relpac heard a signal, and its runs so far are no gate's
        sys.exit(ended.exit_code)
    result = json.loads(ended.stdout)
    return result["n_samples"] + result["details"]["timing"]["n_warmup_runs"]


def gates(n_gates: int) -> bool:
    """Print the runs of gates on each time, and return whether processor time halves them."""
    with tempfile.TemporaryDirectory() as folder, load():
        data = Path(folder, "numbers.txt")
        data.write_text("\n".join(str(number**2) for number in range(60_000)))
        command = f"{'zstd' if shutil.which('zstd') else 'gzip'} -3 -c {data}"
        runs: dict[str, list[int]] = {"time": [], "cpu": []}
        for seed in range(n_gates):
            for measure, counts in runs.items():
                counts.append(runs_of_gate(command, measure, seed))
    rows = [
        [f"--measure {m}", n_gates, statistics.median(n), min(n), max(n)] for m, n in runs.items()
    ]
    header = ["gate at 10%", "gates", "median runs", "fewest", "most"]
    print_table("Equal commands on a loaded machine", header, rows)
    return statistics.median(runs["cpu"]) <= statistics.median(runs["time"]) / 2


def main() -> None:
    quick = parser_for(__doc__, seeded=False).parse_args().quick
    met = [overhead(10 if quick else 1000), peaks(), gates(1 if quick else 21)]
    if not (quick or all(met)):
        sys.exit("A figure misses its aim.")


if __name__ == "__main__":
    main()
