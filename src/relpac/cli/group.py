"""The group of commands, and how whatever goes wrong in one is reported."""

import io
import logging
import sys
import warnings
from typing import Any

import click

from relpac import __version__
from relpac.cli import methods, output, report, run, table, time
from relpac.cli.messages import InputError, note
from relpac.cli.spelling import in_flags
from relpac.errors import RelpacError, RelpacWarning
from relpac.tables.notices import NOTES


class _Commands(click.Group):
    """Turns the library's errors and warnings into plain lines that speak of flags."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        NOTES.handlers, NOTES.propagate = [_Notes()], False
        NOTES.setLevel(logging.INFO)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", RelpacWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except RelpacError as error:
            raise InputError(in_flags(error)) from None
        except MemoryError:
            raise InputError(
                "This machine ran out of memory. Free some, or give a smaller file or fewer "
                "candidates."
            ) from None
        except KeyboardInterrupt:
            ctx.exit(output.INTERRUPTED)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(in_flags(record.msg), label="Warning" if record.levelno > logging.INFO else "Note")


def _show_warning(message: Warning | str, *where: Any, **details: Any) -> None:
    note(in_flags(message), label="Warning")


@click.group(
    cls=_Commands,
    commands=[run.run, time.time, table.table, report.report, methods.methods],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="relpac", message="%(prog)s %(version)s")
def main() -> None:
    """Pick the best of several costly random candidates, with a guarantee.

    \b
    Examples:
      relpac run 'solver --alpha {alpha} --seed {seed}' --param alpha=0.1,0.5,1 \\
          --rtol 5% --bounds 0 1
      relpac time 'gzip -c big.txt' 'zstd -c big.txt'
      relpac table scores.csv --rtol 5% --bounds 0 100

    \b
    Exit status:
      0  certified                 2  a mistake in the flags or a file
      1  a sample failed           3  ended without a certificate
      4  certified that a gate fails, or that none meets the limits
    """
