"""``relpac report``: what a journal holds, and its samples as CSV that is safe to open."""

import contextlib
import csv
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import relpac
from relpac.cli import options
from relpac.cli.messages import InputError
from relpac.cli.output import Output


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


_FORMULA_MARKS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_csv(columns: Mapping[str, Any], file: str) -> None:
    """Write the columns to `file`, or to stdout for "-"."""
    path = Path(file)
    try:
        if file != "-" and (_is_database(path) or path.name.endswith(("-wal", "-shm", "-lock"))):
            raise InputError(f"--samples {file} would overwrite a journal. Give a new file's name.")
        with (
            contextlib.nullcontext(sys.stdout)
            if file == "-"
            else path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
        ) as stream:
            # Text is quoted, so that a spreadsheet which splits at ";" cannot cut a formula out.
            writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
            writer.writerow(map(_cell, columns))
            writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    except BrokenPipeError:
        return
    except OSError as error:
        raise InputError(f"Cannot write --samples {file}: {error.strerror}.") from None


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(6) == b"SQLite"


def _cell(value: Any) -> Any:
    """Return a value for the CSV. An apostrophe keeps text from being taken for a formula."""
    if isinstance(value, str):
        risky = value.lstrip().startswith(_FORMULA_MARKS) or value.startswith(("\t", "\r", "\n"))
        return f"'{value}" if risky else value
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and math.isnan(value) else value
