"""``relpac run``: racing programs."""

import functools
import os
import sys
from typing import Any

import attrs
import click

from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.cli import options, questions, values
from relpac.cli.messages import InputError
from relpac.cli.options import flag
from relpac.cli.output import Output
from relpac.cli.programs import flags, irace, sampling
from relpac.cli.programs.candidates import Candidates, check_candidates, price_in
from relpac.cli.programs.parameters import read_instances
from relpac.cli.programs.process import Launcher
from relpac.cli.programs.race import Lineup, race_scores
from relpac.cli.programs.sampling import Scorer
from relpac.cli.timing.race import race_times
from relpac.goal import Goal
from relpac.run import AllowedValues, Options, find_method
from relpac.tables.files.table import FileLayout


@attrs.frozen(kw_only=True)
class Scoring:
    """The flags that say where a score comes from."""

    irace: bool
    key: str | None
    measure: str

    @property
    def timed(self) -> bool:
        return self.measure == "time"

    def __attrs_post_init__(self) -> None:
        if self.timed + self.irace + (self.key is not None) > 1:
            raise InputError("--key, --measure time and --irace each set the score. Give one.")

    def keys(self, question: questions.QuestionFlags) -> tuple[str, ...]:
        """Return what a command's JSON line must hold, the raced key first."""
        limited = question.limits.metrics
        if limited and (self.timed or self.irace):
            raise InputError(
                f"This score is a plain number, so there is no {quoted(limited[0])} to limit. "
                "Give the value alone, as in --at-most 120."
            )
        if limited and self.key is None and question.needs_score:
            raise InputError("Name the metric to race with --key, or ask --cheapest or --passing.")
        return tuple(dict.fromkeys([*([] if self.key is None else [self.key]), *limited]))

    def reader(self, keys: tuple[str, ...]) -> tuple[sampling.ScoreReader, str]:
        """Return the function that reads a score from the output, and its flag as text."""
        if keys:
            return functools.partial(sampling.json_score, keys), f"--key {keys[0]}"
        return (irace.cost, "--irace") if self.irace else (sampling.last_number, "--measure output")


@click.command(cls=options.Sectioned, short_help="Race programs, or the settings of one.")
@click.argument("commands", metavar="COMMAND...", nargs=-1, required=True)
@flags.programs
@options.section(
    "Scores",
    flag("--irace", "COMMAND is an irace target runner, and --candidates has lines of switches."),
    flag("--key KEY", "The last line is a JSON object with the score under KEY."),
    flag(
        "--measure WHAT",
        "output (the default), or time: wall seconds, minimised.",
        type=click.Choice(["output", "time"]),
        default="output",
    ),
    into=("scoring", Scoring),
)
@options.goal
@options.section("Goal", flag("--minimize --minimise", "The best mean is the lowest."))
@questions.every
@options.assumption
@flags.race_section(
    flag("--method NAME", "See relpac methods.  [default: betting]", default="betting"),
    flag("--paired", "Give all candidates the same seeds. --instances implies it."),
    flag("--deterministic", "Find the winner of one full pass over the instances."),
    flag("-j --jobs N", "Commands at once; -1 is one a core.", type=values.jobs, default=1),
)
@options.layout
@options.output
@flags.watching
def run(
    commands: tuple[str, ...],
    programs: flags.Programs,
    scoring: Scoring,
    goal: Goal,
    minimize: bool,
    question: questions.QuestionFlags,
    assume: Assumption | None,
    jobs: int,
    warmup: int | None,
    layout: FileLayout,
    output: Output,
    history: bool,
    **arguments: Any,
) -> None:
    """Run commands until one is certified to have the best mean score, within the tolerance.

    Each COMMAND is a program with its arguments, in quotes. No shell is involved, unless with
    --shell. {seed} is a new integer for each sample, {instance} one of --instances, and any other
    {NAME} a parameter. The score is the last line that the command prints on stdout.

    \b
    Examples:
      relpac run 'solver --alpha {alpha} --seed {seed}' --param alpha=0.1,0.5,1 \\
          --rtol 5% --bounds 0 1
      relpac run 'solver -t {threads} {instance}' --candidates settings.csv \\
          --instances files.txt --key cost --minimize --rtol 2% --normal --jobs 8
      relpac run 'clinic --staff {n} --seed {seed}' --range n=2:9 --cheapest \\
          --at-most wait=120 --band 5% --spread 1 --paired
      relpac run 'gzip -c big.txt' 'zstd -c big.txt' --measure time --rtol 5%
      relpac run ./target-runner --irace --candidates switches.txt \\
          --instances instances.txt --rtol 1% --normal --journal race.db
    """
    method = find_method(arguments["method"], selecting=True)
    keys, covered = scoring.keys(question), scoring.timed or question.has_own_assumptions
    if assume is None and method.needs_assumption and not covered:
        raise options.no_assumption()
    if warmup is not None and not scoring.timed:
        raise InputError("--warmup is a setting of --measure time. Add that, or leave it out.")
    read = _read_irace if scoring.irace else _read_commands
    candidates, caveats = read(commands, programs, layout, question.price_by)
    fewest = 1 if question.limits else 2
    check_candidates(candidates, fewest=fewest, with_instances=programs.instances is not None)
    if (path := programs.instances) is not None:
        arguments["instances"] = read_instances(path, layout.encoding, irace=scoring.irace)
    price_of = functools.partial(price_in, candidates, question.price_by)
    settings = Options(
        **attrs.asdict(goal),
        minimize=minimize or scoring.irace,
        assume=assume,
        want=question.want(candidates, goal, score=scoring.key, price_of=price_of),
        metric=scoring.key,
        n_jobs=jobs,
        history=history or output.plot is not None,
        **arguments,
    )
    if scoring.timed:
        capped = assume is None and method.needs_assumption
        status = race_times(
            candidates,
            programs,
            settings,
            caveats,
            output,
            warmup=warmup if capped else warmup or 0,
            true_rounds=capped and method.name == "betting" and not settings.deterministic,
        )
    else:
        may_drop = method.supports_dropping and settings.on_error == "raise" and not settings.want
        lineup = Lineup(candidates, _scorer(programs, scoring, assume, keys), settings, caveats)
        status = race_scores(lineup, output, rejecting=scoring.irace and may_drop)
    sys.exit(status)


def _read_commands(
    commands: tuple[str, ...], programs: flags.Programs, layout: FileLayout, price_by: str | None
) -> tuple[Candidates, list[str]]:
    """Return the candidates of plain commands, and the caveats about them."""
    caveats = programs.caveats(commands)
    return programs.read_candidates(commands, layout, price_by), caveats


def _read_irace(
    runners: tuple[str, ...], programs: flags.Programs, layout: FileLayout, price_by: str | None
) -> tuple[Candidates, list[str]]:
    """Return the candidates of a target runner, and the caveats about them."""
    unfit = programs.param, programs.ranges, programs.ignore, programs.names, programs.prepare
    if programs.candidates is None or programs.instances is None or any(unfit) or programs.shell:
        raise InputError(
            "--irace needs --instances PATH and --candidates FILE, with one candidate's switches "
            "on each line. It takes no --param, --range, --ignore, --name, --prepare or --shell."
        )
    caveats = programs.caveats(tuple(each for each in runners if not os.path.isfile(each)))
    candidates, doubts = irace.from_switches(runners, programs.candidates, layout.encoding)
    return candidates, caveats + doubts


def _scorer(
    programs: flags.Programs, scoring: Scoring, assume: Assumption | None, keys: tuple[str, ...]
) -> Scorer:
    """Return what runs the commands and reads the scores that they print."""
    read, measure = scoring.reader(keys)
    return Scorer(
        launcher=Launcher(timeout=programs.sample_timeout),
        read=read,
        keys=keys,
        measure=programs.scoring(measure),
        allowed=AllowedValues.of(assume),
        accepted=programs.accept_status or (0,),
    )
