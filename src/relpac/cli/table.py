"""``relpac table``: judging scores that are already recorded."""

import shlex
import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs
import click

from relpac._support import capacity
from relpac.assumptions import Assumption
from relpac.cli import options, questions, statistics
from relpac.cli.messages import InputError
from relpac.cli.options import flag
from relpac.cli.output import Output
from relpac.cli.spelling import in_flags
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.questions import Want
from relpac.statistics import Statistic, own_metrics
from relpac.tables.files.formats import read_table, readable_formats
from relpac.tables.files.table import FileLayout, Table
from relpac.tables.files.text import name_of
from relpac.tables.notices import Remedy, TableError
from relpac.tables.scores.form import Form
from relpac.tables.scores.units import Scores
from relpac.tables.verdict import judge_table


class _TableCommand(options.Sectioned):
    """Follows a refusal with the commands that would settle it. Its help names the formats."""

    def __init__(self, name: str, help: str | None, **settings: Any) -> None:
        names = {"formats": readable_formats(), "tools": readable_formats(of_tools=True)}
        super().__init__(name, help=help and help.format_map(names), **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[__name__] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except TableError as error:
            cures = [_command(remedy, ctx.meta[__name__]) for remedy in error.remedies]
            raise InputError("\n".join([in_flags(error), *cures])) from None


def _command(remedy: Remedy, typed: list[str]) -> str:
    """Return the remedy's condition, and below it the `typed` command with the remedy's flags."""
    added = []
    for name, given in remedy.arguments.items():
        option = f"--{name.replace('_', '-')}"
        if given is True:
            added += [] if option in typed else [option]
        else:
            values = [given] if isinstance(given, str) else given
            added += [word for value in values for word in (option, value)]
    end = typed.index("--") if "--" in typed else len(typed)
    words = typed[:end] if remedy.score is None else _without_keep(typed[:end])
    return f"{remedy.condition}:\n  {shlex.join(['relpac', 'table', *words, *added, *typed[end:]])}"


def _without_keep(typed: list[str]) -> list[str]:
    """Return the words less --keep, which the long form does not take."""
    words, rest = [], iter(typed)
    for word in rest:
        if word == "--keep":
            next(rest, None)
        elif not word.startswith("--keep="):
            words.append(word)
    return words


@click.command(cls=_TableCommand, short_help="Say whether recorded scores certify a winner.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.section(
    "Columns",
    flag("--arm COLUMN", "The column that names the candidate. Repeatable.", multiple=True),
    flag(
        "--score COLUMN",
        "Long form: the column of scores.",
        only_one=options.SEVERAL_METRICS,
        last_counts=True,
    ),
    flag("--by-row", "There is a row for each candidate, and a column for each run."),
    flag("--paired", "The candidates share each row's seed or instance."),
    flag("--pair-by COLUMN", "Long form: what they share. Repeatable.", multiple=True),
    flag(
        "--cluster-by COLUMN",
        "What was drawn independently. Its rows are averaged. Repeatable.",
        multiple=True,
    ),
    flag(
        "--where COLUMN=VALUE",
        "Keep only such rows; != leaves them out. Repeatable.",
        multiple=True,
    ),
    flag("--ignore COLUMN", "Leave this column out. Repeatable.", multiple=True),
    flag("--keep COLUMN", "Race this column, whatever it looks like.", multiple=True),
    flag("--skip-missing", "Leave out missing scores, if chance alone made them so."),
    into=("columns", dict),
)
@options.goal
@options.section("Goal", flag("--minimize --minimise", "The best mean is the lowest."))
@statistics.section
@questions.every_of_tables
@options.assumption
@options.layout
@options.output
def table(
    files: tuple[str, ...],
    columns: dict[str, Any],
    goal: Goal,
    minimize: bool,
    statistic: Statistic | None,
    question: questions.QuestionFlags,
    assume: Assumption | None,
    layout: FileLayout,
    output: Output,
) -> None:
    """Say whether the scores in FILE certify a winner and, if not, what gap they support.

    FILE is {formats}, gzipped or not, or - for standard input. CSV may have any separator, and
    JSON a record on each line. FILE has a column for each candidate and a row for each
    replication; or a row for each candidate; or, in long form, a row for each score. An export of
    {tools} is read as it is. Several files are one candidate each, named by its path. Rows count
    as random draws from a larger population. With no tolerance, only the exact best is certified.

    \b
    Examples:
      relpac table scores.csv --rtol 5% --bounds 0 100
      relpac table costs.xlsx --paired --minimize --rtol 2% --normal
      relpac table log.tsv --arm model --score correct --pair-by question --bounds 0 1
      relpac table runs.csv --paired --no-worse-than old --rtol 2% --normal
      relpac table old.jsonl new.jsonl --score acc --cluster-by question --bounds 0 1
    """
    _check_distinct(files)
    question, limits = question.under(goal), question.limits
    gates_the_score = limits.is_gated and columns["score"] not in (None, *limits.metrics)
    form = Form(
        **columns,
        candidates=files if len(files) > 1 else (),
        statistic=statistic,
        limits={key: dict(limits.assumptions).get(key) for key, _ in limits.statistics if key},
        only_limits=not question.needs_score and not gates_the_score,
        price_by=question.price_by,
        slice_by=question.slice_by or (),
        is_gate=question.no_worse_than is not None,
        limit_options=limits.flags,
        limit_statistics=limits.statistics,
    )

    unassumed = assume is None and question.needs_assumption(statistic)

    def read(changes: Mapping[str, Any]) -> list[Table]:
        tried = attrs.evolve(layout, **changes, of_one_candidate=len(files) > 1)
        tables = [read_table(file, tried, form.wanted) for file in files]
        if unassumed and tables[0].rows.schema is None:  # a known format may bound its scores
            raise ArgumentError(options.no_assumption().message)
        return tables

    def ask(scores: Scores, form: Form) -> Want | None:
        score = form.score if form.limited and not own_metrics(statistic) else None
        try:
            if unassumed and form.known_bounds is None:
                raise options.no_assumption()
            price_of = scores.prices.__getitem__
            return question.want(scores.columns, goal, score=score, price_of=price_of)
        except InputError as error:  # the trial of a remedy catches only the library's errors
            raise ArgumentError(error.message) from None

    result = judge_table(
        " and ".join(map(name_of, files)),
        read,
        form,
        goal=goal,
        minimize=minimize,
        assume=assume,
        ask=ask,
    )
    sys.exit(output.show(result))


def _check_distinct(files: tuple[str, ...]) -> None:
    """Refuse a file that is named twice, since a candidate is named by its path."""
    capacity.check_candidates(len(files), "The files")
    if twice := [file for file, count in Counter(files).items() if count > 1]:
        raise InputError(f"{name_of(twice[0])} is named twice. Give each candidate its own file.")
