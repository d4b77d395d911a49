"""``relpac methods``: the names that ``--method`` takes."""

import inspect

import click

from relpac.cli.output import write
from relpac.cli.spelling import in_flags
from relpac.messages import Message
from relpac.run import methods_by_name


@click.command(short_help="List the methods.")
def methods() -> None:
    """List the methods. The default, betting, suits nearly every race.

    For the best guess within --max-samples, with no certificate, use successive-halving.

    \b
    Example:
      relpac methods
    """
    page = click.HelpFormatter(max_width=120)
    for title, family, spelling in (
        ("Selectors, for relpac run --method", methods_by_name("selectors"), in_flags),
        (
            "Estimators of one mean, for relpac.estimate in Python",
            methods_by_name("estimators"),
            str,
        ),
    ):
        names = sorted(family, key=lambda name: (name != "betting", name))
        with page.section(title):
            page.write_dl([(name, spelling(_summary(family[name]))) for name in names])
    write(page.getvalue().rstrip())


def _summary(method: type) -> Message:
    """Return the first line of a method's docstring, with each name in backticks as a token."""
    pieces = (inspect.getdoc(method) or "").partition("\n")[0].split("`")
    return Message("").join(
        Message("`{name}`", name=piece) if at % 2 else piece for at, piece in enumerate(pieces)
    )
