"""``relpac report``: what a journal holds."""

import sys

import click

import relpac
from relpac.cli import options
from relpac.cli.output import Output
from relpac.cli.samples import write_csv


@click.command(cls=options.Sectioned, short_help="Show a journal's result, also during its run.")
@click.argument("journal")
@options.section("Output", options.flag("--samples FILE", "Also write every sample there, as CSV."))
@options.output
def report(journal: str, samples: str | None, output: Output) -> None:
    """Show the result stored in JOURNAL, also while its run goes on. Runs nothing.

    \b
    Examples:
      relpac report race.db
      relpac report race.db --json --plot race.png
      relpac report race.db --samples samples.csv
    """
    result = relpac.load(journal)
    if samples is not None:
        write_csv(relpac.load_samples(journal), samples)
    status = output.show(result) if samples != "-" else 0
    sys.exit(status)
