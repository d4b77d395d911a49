"""``relpac run``: racing programs."""

import functools
import sys
from typing import Any

import attrs
import click

from relpac._support import checks
from relpac.assumptions import Assumption
from relpac.cli import options, values
from relpac.cli.messages import InputError, note
from relpac.cli.options import flag
from relpac.cli.output import Output
from relpac.cli.programs import irace, score
from relpac.cli.programs.candidates import Candidates, check_candidates, from_templates
from relpac.cli.programs.process import Launcher
from relpac.cli.programs.race import race
from relpac.cli.programs.sampling import Scorer, TargetRunner
from relpac.goal import Goal
from relpac.run import Limits, find_method
from relpac.tables.files.table import Layout
from relpac.tables.files.text import read_lines


@attrs.frozen(kw_only=True)
class Programs:
    """What to run, and how to score it."""

    param: tuple[str, ...]
    candidates: str | None
    ignore: tuple[str, ...]
    instances: str | None
    irace: bool
    key: str | None
    measure: str
    sample_timeout: float | None

    @property
    def timed(self) -> bool:
        return self.measure == "time"

    def __attrs_post_init__(self) -> None:
        if self.timed + self.irace + (self.key is not None) > 1:
            raise InputError("--key, --measure time and --irace each set the score. Give one.")
        if self.ignore and (self.candidates is None or self.irace):
            raise InputError("--ignore names a column of a --candidates table. Leave it out.")

    def read_candidates(self, commands: tuple[str, ...], layout: Layout) -> Candidates:
        if not self.irace:
            return from_templates(
                commands, params=self.param, file=self.candidates, layout=layout, ignore=self.ignore
            )
        if self.candidates is None or self.instances is None or self.param:
            raise InputError(
                "--irace needs --instances FILE and --candidates FILE, with one candidate's "
                "switches on each line. It takes no --param."
            )
        return irace.from_switches(commands, self.candidates, layout.encoding)

    def reader(self) -> tuple[score.Reader, str]:
        """How to read a score, and the same in words."""
        if self.key is not None:
            return functools.partial(score.json_key, self.key), f"--key {self.key}"
        if self.irace:
            return irace.cost, "--irace"
        return score.wall_time if self.timed else score.last_number, f"--measure {self.measure}"


@click.command(cls=options.Sectioned, short_help="Race programs, or the settings of one.")
@click.argument("commands", metavar="COMMAND...", nargs=-1, required=True)
@options.section(
    "Candidates and scores",
    flag("-p --param NAME=A,B", "Values for {NAME}. Repeat for a grid.", multiple=True),
    flag("--candidates FILE", "A table with a column for each {NAME}."),
    flag("--ignore COLUMN", "Leave out this column of --candidates.", multiple=True),
    flag("--instances FILE", "Values for {instance}, one on a line."),
    flag("--irace", "COMMAND is an irace target runner, and --candidates has lines of switches."),
    flag("--key KEY", "The last line is a JSON object with the score under KEY."),
    flag(
        "--measure WHAT",
        "output (the default), or time: wall seconds, minimised.",
        type=click.Choice(["output", "time"]),
        default="output",
    ),
    flag("--sample-timeout TIME", "End a command after this long; it fails.", type=values.seconds),
    into=("programs", Programs),
)
@options.goal
@options.section("Goal", flag("--minimize --minimise", "The best mean is the lowest."))
@options.assumption
@options.section(
    "The race",
    flag("--method NAME", "See relpac methods.  [default: betting]", default="betting"),
    flag("--paired", "Give all candidates the same seeds. --instances implies it."),
    flag("--deterministic", "Find the winner of one full pass over the instances."),
    flag("--max-samples N", "Stop after N samples in all.", type=values.count),
    flag("--max-time TIME", "Stop after this long, as 90, 10m or 2h.", type=values.seconds),
    flag("--rng --seed N", "The same seed gives the same race.", type=values.count),
    flag(
        "--on-error WHAT",
        "After a failure: raise (the default), drop the candidate, or a penalty score.",
        type=values.on_error,
        default="raise",
    ),
    flag("--retries N", "Try a failed sample N more times.", type=values.count, default=0),
    flag("-j --jobs N", "Commands at once; -1 is one a core.", type=values.jobs, default=1),
    flag("--journal FILE", "Keep every sample here, and resume from it."),
)
@options.layout
@options.output
@options.section(
    "Output",
    flag("--history", "Include the race's checkpoints in --json."),
    flag("--progress/--no-progress", "On stderr.  [default: on a terminal]", default=None),
)
def run(
    commands: tuple[str, ...],
    programs: Programs,
    goal: Goal,
    minimize: bool,
    assume: Assumption | None,
    jobs: int,
    layout: Layout,
    output: Output,
    history: bool,
    **arguments: Any,
) -> None:
    """Run commands until one is certified to have the best mean score, within the tolerance.

    Each COMMAND is a program with its arguments, in quotes. No shell is involved. {seed} is a new
    integer for each sample, {instance} a line of --instances, and any other {NAME} a parameter.
    The score is the last line that the command prints on stdout.

    \b
    Examples:
      relpac run 'solver --alpha {alpha} --seed {seed}' --param alpha=0.1,0.5,1 \\
          --rtol 5% --bounds 0 1
      relpac run 'solver -t {threads} {instance}' --candidates settings.csv \\
          --instances files.txt --key cost --minimize --rtol 2% --normal --jobs 8
      relpac run 'gzip -c big.txt' 'zstd -c big.txt' --measure time --rtol 5% --normal
      relpac run ./target-runner --irace --candidates switches.txt \\
          --instances instances.txt --rtol 1% --normal --journal race.db
    """
    method = find_method(arguments["method"], selecting=True)
    if assume is None and method.needs_assumption:
        raise options.no_assumption()
    candidates = programs.read_candidates(commands, layout)
    check_candidates(candidates, with_instances=programs.instances is not None)
    if programs.instances is not None:
        lines = read_lines(programs.instances, layout.encoding)
        arguments["instances"] = list(enumerate(lines.values(), 1))
    if programs.timed and jobs > 1:
        note("commands that run at once slow each other. For clean times, leave out --jobs.")
    scorer = _scorer(programs, Limits.of(assume), arguments, may_drop=method.supports_dropping)
    status = race(
        candidates,
        scorer,
        output,
        **attrs.asdict(goal),
        minimize=minimize or programs.timed or programs.irace,
        assume=assume,
        n_jobs=jobs,
        history=history or output.plot is not None,
        **arguments,
    )
    sys.exit(status)


def _scorer(
    programs: Programs, limits: Limits, arguments: dict[str, Any], *, may_drop: bool
) -> Scorer:
    """The scorer. A target runner's takes the handling of failures out of `arguments`."""
    read, measure = programs.reader()
    launcher = Launcher(timeout=programs.sample_timeout, keep_stdout=not programs.timed)
    if not (programs.irace and may_drop and arguments["on_error"] == "raise"):
        return Scorer(launcher=launcher, read=read, measure=measure, limits=limits)
    retries = checks.whole("retries", arguments["retries"], 0)
    arguments.update(on_error="drop", retries=0)
    return TargetRunner(
        launcher=launcher, read=read, measure=measure, limits=limits, retries=retries
    )
