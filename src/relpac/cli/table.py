"""``relpac table``: judging scores that are already recorded."""

import sys

import click

from relpac.assumptions import Assumption, Normal
from relpac.cli import options
from relpac.cli.messages import InputError, note
from relpac.cli.options import flag
from relpac.cli.output import Output
from relpac.goal import Goal
from relpac.tables.files.table import Layout, read_table
from relpac.tables.judge import judge
from relpac.tables.scores.long import long_scores
from relpac.tables.scores.wide import wide_scores


@click.command(cls=options.Sectioned, short_help="Say whether recorded scores certify a winner.")
@click.argument("file")
@options.section(
    "Columns",
    flag("--arm arms COLUMN", "Long form: the column that names the candidate.", multiple=True),
    flag("--score COLUMN", "Long form: the column of scores."),
    flag("--paired", "The candidates share each row's seed or instance."),
    flag("--pair-by COLUMN", "Long form: what they share. Repeatable.", multiple=True),
    flag("--ignore COLUMN", "Leave this column out. Repeatable.", multiple=True),
    flag("--keep COLUMN", "Race this column, though it looks like an id.", multiple=True),
    flag("--skip-missing", "Leave out missing scores, if chance alone made them so."),
)
@options.goal
@options.section("Goal", flag("--minimize --minimise", "The best mean is the lowest."))
@options.assumption
@options.layout
@options.output
def table(
    file: str,
    arms: tuple[str, ...],
    score: str | None,
    paired: bool,
    pair_by: tuple[str, ...],
    ignore: tuple[str, ...],
    keep: tuple[str, ...],
    skip_missing: bool,
    goal: Goal,
    minimize: bool,
    assume: Assumption | None,
    layout: Layout,
    output: Output,
) -> None:
    """Say whether the scores in FILE certify a winner and, if not, what gap they support.

    FILE is CSV, TSV or xlsx, or - for standard input. It has a column for each candidate and a row
    for each replication; or, in long form, a row for each score. Rows count as random draws from a
    larger population. With no tolerance, only the exact best is certified.

    \b
    Examples:
      relpac table scores.csv --rtol 5% --bounds 0 100
      relpac table costs.xlsx --paired --minimize --rtol 2% --normal
      relpac table log.tsv --arm model --score correct --pair-by question --bounds 0 1
    """
    if assume is None:
        raise options.no_assumption()
    if len(arms) > 1:
        raise InputError("--arm takes one column. Join the columns that name a candidate into one.")
    arm = arms[0] if arms else None
    paired = paired or bool(pair_by)
    if arm is None and score is None and not pair_by:
        columns = wide_scores(
            read_table(file, layout),
            ignore=ignore,
            keep=keep,
            paired=paired,
            skip_missing=skip_missing,
            assume=assume,
        )
    elif arm is None or score is None:
        raise InputError("The long form needs both --arm COLUMN and --score COLUMN.")
    elif ignore or keep:
        raise InputError("--arm and --score choose the columns: leave out --ignore and --keep.")
    else:
        columns = long_scores(
            read_table(file, layout, [name for name in (arm, score) if not name.isdecimal()]),
            arm=arm,
            score=score,
            paired=paired,
            pair_by=pair_by,
            skip_missing=skip_missing,
            assume=assume,
        )
    result = judge(
        dict(columns.items()), goal=goal, minimize=minimize, assume=assume, paired=paired
    )
    fewest = min(len(scores) for scores in columns.values())
    if isinstance(assume, Normal) and fewest < assume.first_stage:
        note(
            f"--normal needs {assume.first_stage} scores of each candidate, and one has {fewest}. "
            "Lower --first-stage, if you trust the assumption on so few."
        )
    sys.exit(output.show(result))
