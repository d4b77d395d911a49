"""Groups of flags that several commands share. Each group arrives as one object."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs
import click

from relpac.assumptions import Assumption, Bounded, Moment, Normal, Spread, SubGaussian
from relpac.cli import values
from relpac.cli.messages import InputError, note
from relpac.cli.output import Output
from relpac.cli.spelling import in_flags
from relpac.errors import RelpacError
from relpac.goal import Goal
from relpac.tables.files.table import FileLayout

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

SEVERAL_METRICS = "To gate several metrics, give --may-rise or --may-fall for each."
_ASSUMPTIONS = """\
  --bounds LOW HIGH     accuracies, 0/1 outcomes: every score lies between LOW and HIGH
  --spread CV           waits, costs, run times: scores >= 0 and sd <= CV * mean
  --normal              averages of long replications: scores are Gaussian
  --subgaussian SIGMA   tails are no heavier than a Gaussian's with this sigma
  --moment ORDER BOUND  E|X|^ORDER <= BOUND (heavy tails)"""


class _Option(click.Option):
    """An option under a heading.

    The sentence `only_one` refuses a second, other value. If the `last_counts`, it only warns.
    """

    section = "Other"

    def __init__(
        self, *names: Any, only_one: str = "", last_counts: bool = False, **settings: Any
    ) -> None:
        super().__init__(*names, **settings)
        self._only_one, self._last_counts = only_one, last_counts

    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        if self._only_one:  # left to itself, click keeps the last value without a word
            parser.add_option(obj=self, opts=self.opts, dest=self.name, action="append")
        else:
            super().add_to_parser(parser, ctx)

    def handle_parse_result(self, ctx: click.Context, opts: Any, args: list[str]) -> Any:
        if self._only_one and self.name in opts:
            if len(set(opts[self.name])) > 1:
                if not self._last_counts:
                    raise InputError(self._only_one)
                note(f"Only the last {self.opts[0]} counts. {self._only_one}", label="Warning")
            opts = {**opts, self.name: opts[self.name][-1]}
        return super().handle_parse_result(ctx, opts, args)


class Sectioned(click.Command):
    """A command whose help lists its flags under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Output"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def flag(names: str, help: str, **settings: Any) -> _Option:
    """Return an option from its synopsis: "--json" is a switch, and "--top K" takes a value."""
    words = names.split()
    metavars = [word for word in words if word[0].isupper()]
    if metavars:
        settings |= {"metavar": " ".join(metavars), "nargs": len(metavars)}
    else:
        settings["is_flag"] = True
    if inspect.isfunction(read := settings.get("type")):
        settings["type"] = _with_reasons(read)
    return _Option([word for word in words if word not in metavars], help=help, **settings)


def _with_reasons(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Return `read`, with the library's errors as click's. Click 8.2 would drop their text."""

    @functools.wraps(read)
    def reading(text: str) -> Any:
        try:
            return read(text)
        except RelpacError as error:
            raise click.BadParameter(in_flags(error)) from None

    return reading


def section(title: str, *flags: _Option, into: tuple[str, Command] | None = None) -> Decorator:
    """Add `flags` under a heading. With ``into=(name, build)`` they arrive as ``build(...)``."""
    for each in flags:
        each.section = title

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**given: Any) -> Any:
            if into is not None:
                name, build = into
                given[name] = build(**{str(each.name): given.pop(str(each.name)) for each in flags})
            return command(**given)

        # Click gathers a function's parameters here, last first.
        gathered = [*getattr(command, "__click_params__", ()), *reversed(flags)]
        vars(bundled)["__click_params__"] = gathered
        return bundled

    return decorate


def _assumption(
    bounds: tuple[float, float] | None,
    spread: float | None,
    normal: bool,
    first_stage: int | None,
    subgaussian: float | None,
    moment: tuple[float, float] | None,
) -> Assumption | None:
    if first_stage is not None and not normal:
        raise InputError("--first-stage is a setting of --normal. Add that, or leave it out.")
    stated: list[Assumption] = []
    if bounds is not None:
        stated.append(Bounded(*bounds))
    if spread is not None:
        stated.append(Spread(spread))
    if normal:
        stated.append(Normal() if first_stage is None else Normal(first_stage))
    if subgaussian is not None:
        stated.append(SubGaussian(subgaussian))
    if moment is not None:
        stated.append(Moment(*moment))
    if len(stated) > 1:
        raise InputError(f"Give only one assumption:\n{_ASSUMPTIONS}")
    return stated[0] if stated else None


def no_assumption() -> InputError:
    """Return the error for a missing assumption, which lists the choices."""
    return InputError(
        "Say what is known of the scores: without that, no number of samples can bound a mean. "
        f"Give one of these:\n{_ASSUMPTIONS}\n"
        "A quantile needs none, as with --statistic median, or for a limit --at-most wait=120:p95."
    )


goal = section(
    "Goal",
    flag("--rtol R", "Relative tolerance, as 0.05 or 5%.", type=values.fraction, default=0.0),
    flag("--atol A", "Absolute tolerance, in the scores' units.", type=float, default=0.0),
    flag(
        "--confidence C",
        "Probability that the guarantee holds.  [default: 95%]",
        type=values.fraction,
        default=attrs.fields(Goal).confidence.default,
    ),
    into=("goal", Goal),
)

assumption = section(
    "Assumption (give one)",
    flag("--bounds LOW HIGH", "Every score lies between LOW and HIGH.", type=float),
    flag("--spread CV", "Scores are >= 0, and sd <= CV * mean.", type=float),
    flag("--normal", "Scores are Gaussian."),
    flag("--first-stage N", "Samples that --normal starts each with.", type=values.count),
    flag("--subgaussian SIGMA", "Tails are no heavier than this Gaussian's.", type=float),
    flag("--moment ORDER BOUND", "E|X|^ORDER <= BOUND, for heavy tails.", type=float),
    into=("assume", _assumption),
)

layout = section(
    "Reading files (worked out unless given)",
    flag("--encoding NAME", "Such as cp1251.", type=values.encoding),
    flag("--separator CHAR", "One character, tab or space.", type=values.separator),
    flag("--decimal MARK", "point or comma.", type=click.Choice(["point", "comma"])),
    flag("--sheet NAME", "The sheet of an xlsx file."),
    flag("--records DOTTED.PATH", "Where the records are in nested JSON, as in runs.scores."),
    flag("--header-line N", "The line that names the columns; 0 for none.", type=values.line),
    flag("--last-line N", "The last line of data.", type=values.line),
    into=("layout", FileLayout),
)

output = section(
    "Output",
    flag("--json as_json", "Print the result as JSON, and nothing else, on stdout."),
    flag("--markdown", "Print it as Markdown, for a pull request or a job's summary."),
    flag("--plot FILE", "Draw the result, as .png, .svg or .pdf."),
    into=("output", Output),
)
