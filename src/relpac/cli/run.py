"""``relpac run``: racing programs."""

import contextlib
import functools
import sys
from collections.abc import Sequence
from typing import Any

import attrs
import click

from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.cli import options, questions, statistics, values
from relpac.cli.messages import InputError, note
from relpac.cli.options import flag
from relpac.cli.output import Output
from relpac.cli.programs import flags, hints
from relpac.cli.programs.candidates import check_candidates, price_in
from relpac.cli.programs.irace import runner as irace
from relpac.cli.programs.measures import BY_METRIC, BY_WORD
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.race import Lineup, race_scores
from relpac.cli.programs.reading import SCORE, Reading, last_number
from relpac.cli.timing.race import PrintsItself, race_times
from relpac.goal import Goal
from relpac.run import Options, find_method, is_guided
from relpac.statistics import Statistic, own_metrics
from relpac.tables.files.table import FileLayout


@attrs.frozen(kw_only=True)
class Scoring:
    """The flags that say where a score comes from."""

    key: str | None
    measure: str
    irace: bool = False

    def __attrs_post_init__(self) -> None:
        if (self.measure in BY_WORD) + self.irace + (self.key is not None) > 1:
            raise InputError(
                f"--key, --measure {self.measure} and --irace each set the score. Give one."
            )

    def reading(self, question: questions.QuestionFlags, statistic: Statistic | None) -> Reading:
        """Return where the numbers come from that the question needs."""
        named, measure = question.limits.metrics, BY_WORD.get(self.measure)
        if own := own_metrics(statistic):
            if self != Scoring(key=None, measure="output"):
                raise InputError(
                    "This --statistic names its own metrics, so no other flag may set the score."
                )
            return Reading(flag=f"--key {own[0]}", keys=tuple(dict.fromkeys([*own, *named])))
        if measure is not None and not named:
            return Reading.of_measure(measure)
        key = self.key if measure is None else measure.metric
        if key is None and (self.irace or question.needs_score or not named):
            return self._plain_reading(named)
        if question.limits.is_gated:  # a measure leads, so that it is taken in true rounds
            named = [*(metric for metric in BY_METRIC if metric in named), *named]
        keys = tuple(dict.fromkeys([*([] if key is None else [key]), *named]))
        if keys[0] in BY_METRIC and (
            question.needs_score or question.limits.is_gated or len(keys) == 1
        ):
            return Reading.of_measure(BY_METRIC[keys[0]], keys, overruling=measure is not None)
        return Reading(flag=f"--key {keys[0]}", keys=keys, overruling=measure is not None)

    def _plain_reading(self, named: Sequence[str]) -> Reading:
        """Return the reading of a printed number, beside the measures that are `named`."""
        if printed := [name for name in named if name not in BY_METRIC]:
            raise InputError(
                f"This score is a plain number, so there is no {quoted(printed[0])} to limit. "
                "Give the value alone, as in --at-most 120."
                if self.irace
                else "Name the metric to race with --key, or ask --cheapest or --passing. In a "
                "gate, --key names the metric of --rtol and --atol."
            )
        keys = tuple(dict.fromkeys([SCORE, *named])) if named else ()
        if self.irace:
            return Reading(flag="--irace", keys=keys, plain=irace.cost)
        return Reading(flag="--measure output", keys=keys, plain=last_number)

    def score_in(self, reading: Reading) -> str | None:
        """Return the name of the raced metric, or None if the flags leave it without one."""
        given = self.key is not None or self.measure in BY_WORD or reading.plain is not None
        return reading.keys[0] if given and reading.keys else None


@click.command(cls=options.Sectioned, short_help="Race programs, or the settings of one.")
@click.argument("commands", metavar="COMMAND...", nargs=-1, required=True)
@flags.programs
@options.section(
    "Scores",
    flag(
        "--key KEY",
        "Race this key of a JSON object on the last line, or wall_time, cpu_time or peak_memory.",
        only_one=options.SEVERAL_METRICS,
        last_counts=True,
    ),
    flag(
        "--measure WHAT",
        "output (the default); or time, cpu or memory, which relpac measures and minimises.",
        type=click.Choice(["output", *BY_WORD]),
        default="output",
    ),
    into=("scoring", Scoring),
)
@irace.flags
@options.goal
@options.section("Goal", flag("--minimize --minimise", "The best mean is the lowest."))
@statistics.section
@questions.every
@options.assumption
@flags.race_section(
    flag("--method NAME", "See relpac methods.  [default: betting]", default="betting"),
    flag("--paired", "Give all candidates the same seeds. --instances implies it."),
    flag("--deterministic", "Find the winner of one full pass over the instances."),
    flag("--hints FILE", "For --method guided: a table of earlier candidates' scores."),
    flag("--known FILE", "For --method guided: a table of these candidates' exact scores."),
    flag("-j --jobs N", "Commands at once; -1 is one a core.", type=values.jobs, default=1),
)
@options.layout
@options.output
@flags.watching
def run(
    commands: tuple[str, ...],
    programs: flags.Programs,
    scoring: Scoring,
    scenario: irace.Scenario,
    goal: Goal,
    minimize: bool,
    statistic: Statistic | None,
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
    {NAME} a parameter. The score is the last line that the command prints on stdout. Each run
    also has the metrics wall_time and cpu_time, in seconds, and peak_memory, in bytes.

    \b
    Examples:
      relpac run 'solver --alpha {alpha} --seed {seed}' --param alpha=0.1,0.5,1 \\
          --rtol 5% --bounds 0 1
      relpac run 'solver -t {threads} {instance}' --candidates settings.csv \\
          --instances files.txt --key cost --minimize --rtol 2% --normal --jobs 8
      relpac run 'clinic --staff {n} --seed {seed}' --range n=2:9 --cheapest \\
          --at-most wait=120 --band 5% --spread 1 --paired
      relpac run 'gzip -c big.txt' 'zstd -c big.txt' --measure time --rtol 5%
      relpac run './pack {level}' --range level=1:9 --key wall_time --rtol 10% \\
          --at-most size=360000 --band 1% --assume size=spread:0.01
      relpac run ./target-runner --irace --candidates switches.txt \\
          --instances instances.txt --rtol 1% --normal --journal race.db
    """
    method = find_method(arguments["method"], selecting=True)
    question = question.under(goal)
    scoring = attrs.evolve(scoring, irace=scenario.irace)
    reading = scoring.reading(question, statistic)
    unassumed = assume is None and method.needs_assumption and question.needs_assumption(statistic)
    if unassumed and reading.measure is None:
        raise options.no_assumption()
    if is_guided(method) and reading.measure is not None:
        raise InputError(
            "--method guided needs a fixed score for each instance, and what relpac measures "
            "drifts with the machine. Leave --method out."
        )
    if warmup is not None and reading.measure is None:
        raise InputError(
            "--warmup is a setting of --measure time, cpu or memory. Add that, or leave it out."
        )
    instances: list[Instance] | None
    if scenario.irace:
        read = scenario.read(commands, programs, layout.encoding, arguments["journal"])
        candidates, instances, caveats = read
    else:
        caveats = programs.caveats(commands)
        candidates = programs.read_candidates(commands, layout, question.price_by)
        instances = programs.read_instances(layout)
    fewest = 1 if question.limits else 2
    check_candidates(candidates, fewest=fewest, with_instances=instances is not None)
    tables = arguments.pop("hints"), arguments.pop("known")
    arguments["method"] = hints.applied(method, *tables, candidates, instances, layout)
    price_of = functools.partial(price_in, candidates, question.price_by)
    settings = Options(
        **attrs.asdict(goal),
        minimize=minimize or scoring.irace,
        assume=assume,
        want=question.want(
            candidates,
            goal,
            score=scoring.score_in(reading),
            price_of=price_of,
            instances=instances,
        ),
        metric=scoring.score_in(reading),
        statistic=statistics.over_instances(statistic, instances),
        instances=instances,
        n_jobs=jobs,
        history=history or output.plot is not None,
        **arguments,
    )
    if reading.measure is not None:
        by_default = assume is None and method.needs_assumption
        with contextlib.suppress(PrintsItself):
            status = race_times(
                candidates,
                programs,
                reading,
                settings,
                caveats,
                output,
                warmup=warmup if by_default else warmup or 0,
                true_rounds=by_default and method.name == "betting" and not settings.deterministic,
            )
            sys.exit(status)
        reading = reading.as_printed()
        note(f"the commands print {quoted(reading.raced)} themselves, so that figure is raced.")
        if unassumed:
            raise options.no_assumption()
    may_drop = (
        method.supports_dropping
        and settings.on_error == "raise"
        and not (settings.want or statistic)
    )
    lineup = Lineup(candidates, programs.scorer(reading, assume), settings, caveats)
    sys.exit(race_scores(lineup, output, rejecting=scoring.irace and may_drop))
