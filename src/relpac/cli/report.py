"""``relpac report``: what a journal holds."""

import sys

import click

import relpac
from relpac.cli import options
from relpac.cli.output import Output


@click.command(cls=options.Sectioned, short_help="Show a journal's result, also during its run.")
@click.argument("journal")
@options.output
def report(journal: str, output: Output) -> None:
    """Show the result stored in JOURNAL, also while its run goes on. Runs nothing.

    \b
    Examples:
      relpac report race.db
      relpac report race.db --json --plot race.png
    """
    sys.exit(output.show(relpac.load(journal)))
