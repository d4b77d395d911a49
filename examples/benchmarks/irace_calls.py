"""Whether a target runner gets the same arguments from relpac as from irace.

python examples/benchmarks/irace_calls.py

It needs R with irace, and takes irace's own examples from there. irace tunes each one, and relpac
then races all the configurations that irace tried, from the table that R writes of them. The exit
status is 1 if relpac did not repeat one of irace's calls, seeds apart.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import parser_for, print_table

#: Each example's folder, its file of parameters, its runner if that needs no solver, and a bound.
EXAMPLES = [
    ("target-runner-python/trivial", "parameters.txt", "target-runner.py", 0),
    ("acotsp", "parameters-acotsp.txt", None, 30),
    ("Spear", "parameters-mixed.txt", None, 0),
]
INSTANCES = "# three sizes\nsmall.tsp --time 1\nmedium.tsp --time $LIMIT # a remark\nlarge.tsp\n"
RUNNER = """#!/bin/sh
( ids="$1 $2"; shift 3; line=$(printf '[%s]' "$@"); echo "$ids $line" >> calls )
"""
TUNE = """
library(irace)
scenario <- list(targetRunner = "./runner", parameterFile = "parameters.txt", seed = 1,
    trainInstancesDir = "Instances", trainInstancesFile = "instances.txt", boundMax = {bound},
    maxExperiments = 1200, nbIterations = 1, nbConfigurations = 30, firstTest = 3, quiet = TRUE)
irace(scenario)
write.table(read_logfile("irace.Rdata")$allConfigurations, "table.txt")
"""
RACE = (
    "run ./runner --irace --parameter-file parameters.txt --candidates table.txt --instances-dir "
    "Instances --instances instances.txt --deterministic --bounds 0 1e6 --bound-max {bound}"
)


def calls_of(command: list[str], folder: Path) -> set[str]:
    """The runner's different calls under a command, without their seeds."""
    environment = os.environ | {"LIMIT": "2"}
    subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
    calls = set((folder / "calls").read_text().splitlines())
    (folder / "calls").unlink()
    return calls


def compare(source: Path, parameters: str, runner: str | None, bound: int) -> tuple[int, int]:
    """The number of irace's different calls, and of those that relpac repeated."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(source / parameters, folder / "parameters.txt")
        (folder / "Instances").mkdir()
        # irace's own runner takes no switches of an instance.
        instances = INSTANCES if runner is None else "one\ntwo\nthree\n"
        (folder / "instances.txt").write_text(instances)
        score = "echo $1" if runner is None else f'{sys.executable} -S {source / runner} "$@"'
        (folder / "runner").write_text(RUNNER + score)
        (folder / "runner").chmod(0o755)
        theirs = calls_of(["Rscript", "-e", TUNE.format(bound=bound)], folder)
        race = RACE.format(bound=bound).split()
        return len(theirs), len(theirs & calls_of([sys.executable, "-m", "relpac", *race], folder))


def main() -> None:
    if parser_for(__doc__, seeded=False).parse_args().quick or shutil.which("Rscript") is None:
        print("This comparison needs R with irace, and has no quick form.")
        return
    where = ["Rscript", "-e", 'cat(system.file("examples", package = "irace"))']
    examples = Path(subprocess.check_output(where, text=True))
    rows = [[name, *compare(examples / name, *rest)] for name, *rest in EXAMPLES]
    print_table("Calls of a target runner", ["example", "irace's calls", "repeated"], rows)
    if any(made != repeated for _, made, repeated in rows):
        sys.exit("relpac did not repeat every call.")


if __name__ == "__main__":
    main()
