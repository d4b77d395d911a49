"""``relpac time``: finding the fastest command."""

import sys
from typing import Any

import attrs
import click

from relpac.assumptions import Assumption
from relpac.cli import options, questions, statistics
from relpac.cli.messages import InputError
from relpac.cli.output import Output
from relpac.cli.programs import flags
from relpac.cli.programs.candidates import check_candidates
from relpac.cli.programs.measures import BY_WORD
from relpac.cli.programs.reading import Reading
from relpac.cli.timing.race import race_times
from relpac.goal import Goal
from relpac.run import Options
from relpac.statistics import Statistic, own_metrics
from relpac.tables.files.table import FileLayout

_RTOL = 0.05


@click.command(cls=options.Sectioned, short_help="Find the fastest command.")
@click.argument("commands", metavar="COMMAND...", nargs=-1, required=True)
@flags.programs
@options.section(
    "Scores",
    options.flag(
        "--measure WHAT",
        "time (the default), cpu for processor time, or memory for its peak in bytes.",
        type=click.Choice(list(BY_WORD)),
        default="time",
    ),
)
@options.goal
@statistics.section
@questions.gate
@options.assumption
@flags.race_section()
@options.layout
@options.output
@flags.watching
def time(
    commands: tuple[str, ...],
    programs: flags.Programs,
    measure: str,
    goal: Goal,
    statistic: Statistic | None,
    question: questions.QuestionFlags,
    assume: Assumption | None,
    warmup: int | None,
    layout: FileLayout,
    output: Output,
    history: bool,
    **arguments: Any,
) -> None:
    """Time commands until one is certified to be the fastest, to within 5% or your tolerance.

    After a warm-up they run in rounds, each in a fresh random order. No assumption is needed: a
    run then counts as at most a cap, which the warm-up sets. Times are in seconds.

    \b
    Examples:
      relpac time 'gzip -c big.txt' 'zstd -c big.txt'
      relpac time ./old ./new --no-worse-than ./old --rtol 10% --statistic p95
      relpac time 'make -j {jobs}' --range jobs=1:8 --prepare 'make clean' --rtol 10%
      relpac time ./old ./new --no-worse-than ./old --rtol 10% --measure cpu
      relpac time './old {instance}' './new {instance}' --name old --name new \\
          --no-worse-than old --instances inputs --slice-by instance --markdown
      relpac time --shell 'sort big.txt | uniq' 'sort -u big.txt' --name pipe --name flag
    """
    if own_metrics(statistic):
        raise InputError("This --statistic is of metrics that a command prints. Use relpac run.")
    source = click.get_current_context().get_parameter_source
    reading = Reading.of_measure(BY_WORD[measure], question.limits.metrics)
    unset = source("rtol") == source("atol") == click.core.ParameterSource.DEFAULT
    if unset and reading.raced not in question.limits.metrics:
        goal = attrs.evolve(goal, rtol=_RTOL)
    caveats = programs.caveats(commands)
    candidates = programs.read_candidates(commands, layout)
    check_candidates(candidates, fewest=2, with_instances=programs.instances is not None)
    arguments["instances"] = programs.read_instances(layout)
    arguments["want"] = question.want(candidates, goal, instances=arguments["instances"])
    arguments["statistic"] = statistics.over_instances(statistic, arguments["instances"])
    history = history or output.plot is not None
    settings = Options(**attrs.asdict(goal), assume=assume, n_jobs=1, history=history, **arguments)
    sys.exit(
        race_times(
            candidates,
            programs,
            reading,
            settings,
            caveats,
            output,
            warmup=warmup,
            true_rounds=True,
        )
    )
