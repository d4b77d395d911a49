"""The flags that set limits or ask other questions than the best, and the `want` they spell."""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple, Self

import attrs
import click
from click import BadParameter

from relpac._support.quoting import listed, nearest, quoted
from relpac.assumptions import Assumption, Bounded, Moment, Normal, Spread, SubGaussian
from relpac.cli import options, statistics, values
from relpac.cli.messages import InputError
from relpac.cli.options import flag
from relpac.cli.programs.parameters import Instance
from relpac.goal import Goal
from relpac.names import Params
from relpac.questions import (
    AtLeast,
    AtMost,
    Best,
    Cheapest,
    GivenLimits,
    Limit,
    NoWorse,
    Passing,
    Tolerance,
    Top,
    Want,
)
from relpac.statistics import Statistic, needs_assumption, own_metrics

_KINDS = {
    ("bounds", 2): Bounded,
    ("spread", 1): Spread,
    ("normal", 0): Normal,
    ("subgaussian", 1): SubGaussian,
    ("moment", 2): Moment,
}


class Level(NamedTuple):
    """A limit's number, or a tolerance's `Goal`, as it was typed. `metric` is "" if none was."""

    metric: str
    value: Any
    statistic: Statistic | None = None

    @property
    def reads(self) -> tuple[str, ...]:
        """The metrics that it names. Beside a ratio or F1, its own `metric` is only a label."""
        return own_metrics(self.statistic) or tuple(filter(None, [self.metric]))


def level(text: str) -> Level:
    """Return the limit in 120, wait=120 or wait=120:p95."""
    name, _, stated = text.rpartition("=")
    number, colon, kind = stated.partition(":")
    value = values.real(number, f"a number such as 120, wait=120 or wait=120:p95, not {text!r}")
    return Level(name, value, statistics.statistic(kind) if colon else None)


def band(text: str) -> tuple[str, Goal]:
    """Return the metric and the band in wait=5% or wait=6. The metric "" stands for all."""
    name, _, width = text.rpartition("=")
    size = values.fraction(width)
    if size < 0 or ((relative := width.strip().endswith("%")) and size >= 1):
        raise BadParameter(f"give a width of 0 or more, and below 100%, not {text!r}.")
    return name, Goal(rtol=size) if relative else Goal(atol=size)


def change(text: str) -> Level:
    """Return the tolerance in wait=5%, wait=6 or wait=5%:p95."""
    name, _, stated = text.rpartition("=")
    if not name:
        raise BadParameter(f"name the metric, as in wait={text}. The score has --rtol and --atol.")
    width, colon, kind = stated.partition(":")
    return Level(name, band(width)[1], statistics.statistic(kind) if colon else None)


def assumption(text: str) -> tuple[str, Assumption]:
    """Return the metric and the assumption in wait=spread:2."""
    example = f"NAME=bounds:LOW:HIGH, NAME=spread:CV, NAME=normal or the like, not {text!r}"
    name, _, stated = text.rpartition("=")
    kind, *numbers = stated.split(":")
    if not name or (kind, len(numbers)) not in _KINDS:
        raise BadParameter(f"give {example}.")
    return name, _KINDS[kind, len(numbers)](*(values.real(each, example) for each in numbers))


@attrs.frozen(kw_only=True)
class LimitFlags:
    """The flags that set limits, or a gate's tolerances.

    Each value comes with its metric's name, or "" if none was typed.
    """

    at_most: Sequence[Level] = ()
    at_least: Sequence[Level] = ()
    may_rise: Sequence[Level] = ()
    may_fall: Sequence[Level] = ()
    bands: Sequence[tuple[str, Goal]] = ()
    assumptions: Sequence[tuple[str, Assumption]] = ()

    def __attrs_post_init__(self) -> None:
        for setting, given in (("--band", self.bands), ("--assume", self.assumptions)):
            for name, _ in given:
                if self.is_gated and setting == "--assume":
                    if name not in dict(self.statistics):
                        raise InputError(
                            f"--assume names {quoted(name)}, which has no --may-rise or "
                            f"--may-fall.{nearest(name, self.metrics)} Give it one."
                        )
                elif not self or (name and name not in [each.metric for each in self._levels]):
                    which = f" on {quoted(name)}" if name else ""
                    raise InputError(
                        f"{setting} is a setting of a limit, and there is no limit{which}."
                        f"{nearest(name, self.metrics)} Give --at-most or --at-least."
                    )

    def __bool__(self) -> bool:
        return bool(self.at_most or self.at_least)

    @property
    def is_gated(self) -> bool:
        return bool(self.may_rise or self.may_fall)

    @property
    def metrics(self) -> list[str]:
        """The metrics that these flags need of a sample."""
        return [name for each in self._levels for name in each.reads]

    @property
    def statistics(self) -> list[tuple[str | None, Statistic | None]]:
        """Each one's key, which is None for the score, with its statistic."""
        return [(each.metric or None, each.statistic) for each in self._levels]

    @property
    def _levels(self) -> tuple[Level, ...]:
        return *self.at_most, *self.at_least, *self.may_rise, *self.may_fall

    @property
    def need_assumption(self) -> bool:
        """Whether any of them leaves it to the run to say what is known of its samples."""
        names = [each.metric for each in self._levels if needs_assumption(each.statistic)]
        return not dict(self.assumptions).keys() >= set(names)

    @property
    def flags(self) -> dict[str, str]:
        """The flag that named each metric."""
        levels = {"--at-most": self.at_most, "--at-least": self.at_least}
        levels |= {"--may-rise": self.may_rise, "--may-fall": self.may_fall}
        return {
            name: flag for flag, given in levels.items() for each in given for name in each.reads
        }

    def tolerances(self, instances: Sequence[Instance] | None) -> dict[str, Tolerance] | None:
        """Return the metrics as a gate takes them, or None."""
        found: dict[str, Tolerance] = {}
        for minimize, given in ((True, self.may_rise), (False, self.may_fall)):
            for name, goal, typed in given:
                statistic = statistics.over_instances(typed, instances)
                was = found.get(name, Tolerance(minimize=minimize, statistic=statistic))
                twice = (was.rtol and goal.rtol) or (was.atol and goal.atol)
                if twice or (was.minimize, was.statistic) != (minimize, statistic):
                    raise InputError(
                        f"{quoted(name)} has two tolerances. Give it one of --may-rise and "
                        "--may-fall, with one statistic, and at most one percentage and one amount."
                    )
                found[name] = Tolerance(
                    minimize=minimize,
                    rtol=was.rtol or goal.rtol,
                    atol=was.atol or goal.atol,
                    assume=dict(self.assumptions).get(name),
                    statistic=statistic,
                )
        return found or None

    def limits(
        self, score: str | None, goal: Goal, instances: Sequence[Instance] | None
    ) -> GivenLimits | None:
        """Return the limits as a question takes them, or None. `score` names the raced metric."""
        kinds = {AtMost: self.at_most, AtLeast: self.at_least}
        stated = [(kind, *each) for kind, given in kinds.items() for each in given]
        found: dict[str, list[Limit]] = {}
        bands, assumptions = dict(self.bands), dict(self.assumptions)
        seen = set()
        for kind, typed, value, statistic in stated:
            if ((name := typed or score or ""), statistic) in seen:
                raise InputError(f"There are two limits on {name or 'the score'}. Give just one.")
            seen.add((name, statistic))
            # --atol is in the units of the score, which another metric need not share.
            on_the_score = name == score or (
                score is None and len({each.metric for each in self._levels}) == 1
            )
            default = goal if on_the_score else attrs.evolve(goal, atol=0.0)
            width = bands.get(name) or bands.get("") or default
            limit = kind(
                value,
                rtol=width.rtol,
                atol=width.atol,
                assume=assumptions.get(name) if statistics.needs_assumption(statistic) else None,
                statistic=statistics.over_instances(statistic, instances),
            )
            found.setdefault(name, []).append(limit)
        if "" in found and len(found) > 1:
            raise InputError("One limit names its metric, so each must, as in --at-most wait=120.")
        given = {name: each if each[1:] else each[0] for name, each in found.items()}
        return given.get("") or given or None


@attrs.frozen(kw_only=True)
class QuestionFlags:
    """What was asked, before the candidates are known."""

    top: int | None = None
    ordered: bool = False
    cheapest: bool = False
    prices: Sequence[tuple[str, float]] = ()
    price_by: str | None = None
    any_tie: bool = False
    passing: bool = False
    no_worse_than: str | None = None
    new: str | None = None
    slice_by: str | Sequence[str] | None = None
    limits: LimitFlags
    #: Whether --rtol or --atol was given, which puts the score in a gate of other metrics too.
    has_tolerance: bool = False

    def __attrs_post_init__(self) -> None:
        ranks, gate = self.top is not None, self.no_worse_than is not None
        priced = bool(self.prices) + (self.price_by is not None)
        mistakes = {
            "Ask one of --top, --cheapest, --passing and --no-worse-than.": (
                ranks + gate + self.cheapest + self.passing > 1
            ),
            "--ordered is a setting of --top K. Add that.": self.ordered and not ranks,
            "--new is a setting of --no-worse-than. Add that.": self.new is not None and not gate,
            "--may-rise, --may-fall and --slice-by are settings of --no-worse-than. Add that.": (
                (self.limits.is_gated or self.slice_by) and not gate
            ),
            "Prices are a setting of --cheapest. Add that.": priced and not self.cheapest,
            "--price and --price-by each set the prices. Give one.": priced > 1,
            "--any-tie is about equal prices. Add --price or --price-by.": (
                self.any_tie and not priced
            ),
            "--passing needs a limit: --at-most or --at-least.": self.passing and not self.limits,
            "--top and --no-worse-than take no limits. Leave them out, or ask --passing first.": (
                self.limits and (ranks or gate)
            ),
        }
        for mistake, is_made in mistakes.items():
            if is_made:
                raise InputError(mistake)

    @property
    def needs_score(self) -> bool:
        if self.limits.is_gated:
            return self.has_tolerance
        return not (self.limits and (self.cheapest or self.passing))

    def under(self, goal: Goal) -> Self:
        return attrs.evolve(self, has_tolerance=not goal.exact)

    def needs_assumption(self, statistic: Statistic | None) -> bool:
        """Return whether a mean needs the run's assumption. Other statistics ask for their own."""
        raced = self.needs_score and needs_assumption(statistic)
        return raced or self.limits.need_assumption

    def want(
        self,
        names: Collection[Hashable],
        goal: Goal,
        *,
        score: str | None = None,
        price_of: Callable[[Any], float] | None = None,
        instances: Sequence[Instance] | None = None,
    ) -> Want | None:
        """Return the question about these candidates, or None for the single best.

        `score` is the raced metric's name, and `price_of` reads a candidate's --price-by.
        """
        subject_to = self.limits.limits(score, goal, instances)
        if self.top is not None:
            return Top(self.top, ordered=self.ordered)
        if self.no_worse_than is not None:
            baseline = _named(self.no_worse_than, names, "--no-worse-than")
            metrics, slices = self.limits.tolerances(instances), self._slices(instances)
            return NoWorse(self._judged(baseline, names), baseline, metrics=metrics, slices=slices)
        if self.cheapest:
            prices = {_named(name, names, "--price"): price for name, price in self.prices}
            if len(prices) < len(self.prices):
                raise InputError("A candidate has two prices. Give one --price for each.")
            given = prices or (None if self.price_by is None else price_of)
            return Cheapest(given, subject_to, ties="any" if self.any_tie else "first")
        if subject_to is None:
            return None
        return Passing(subject_to) if self.passing else Best(subject_to)

    def _slices(self, instances: Sequence[Instance] | None) -> list[str] | None:
        """Return the slice of each of a program's instances. A table reads its own."""
        if not isinstance(self.slice_by, str):
            return None
        if instances is None:
            raise InputError("--slice-by divides the instances. Give --instances too.")
        return statistics.labels_of(instances, self.slice_by)

    def _judged(self, baseline: Hashable, names: Collection[Hashable]) -> Hashable:
        if self.new is not None:
            return _named(self.new, names, "--new")
        if len(names) != 2:
            raise InputError(f"There are {len(names):,} candidates. Say which to judge with --new.")
        return next(name for name in names if name != baseline)


def _named(text: str, names: Collection[Hashable], flag: str) -> Hashable:
    """Return the candidate that `text` names: as printed, as in JSON, or by its only parameter."""
    shown = {str(name): name for name in names}
    bare = {
        str(*name.values()): name for name in names if isinstance(name, Params) and len(name) == 1
    }
    plain = {name: name for name in names if isinstance(name, str)}
    if text not in (known := bare | plain | shown):
        raise InputError(
            f"{flag} names {quoted(text)}, which is no candidate.{nearest(text, shown)} The "
            f"candidates are {listed(shown)}."
        )
    return known[text]


def _question(**given: Any) -> QuestionFlags:
    own = {name: given.pop(name) for name in attrs.fields_dict(LimitFlags) if name in given}
    return QuestionFlags(**given, limits=LimitFlags(**own))


def _gate_flags(slice_by: Any) -> list[Any]:
    return [
        flag(
            "--no-worse-than NAME",
            "A gate: is the other candidate within the tolerance of it?",
            only_one="A gate has one baseline. Give one --no-worse-than, and run a gate for each.",
        ),
        flag(
            "--new NAME",
            "The candidate that the gate judges, if there are more than two.",
            only_one="A gate judges one candidate. Give one --new, and run a gate for each.",
        ),
        flag(
            "--may-rise METRIC=BY",
            "Gate this metric too, of which less is better: wait=5%, wait=6 or wait=5%:p95.",
            type=change,
            multiple=True,
        ),
        flag("--may-fall METRIC=BY", "The same, where more is better.", type=change, multiple=True),
        slice_by,
        flag(
            "--assume assumptions METRIC=KIND",
            "A limited or gated metric's own assumption: bounds:0:9, spread:2 or normal.",
            type=assumption,
            multiple=True,
        ),
    ]


def _slices_of_instances() -> Any:
    return flag(
        "--slice-by WHAT",
        "The gate must hold on each instance, or in each folder of them.",
        type=click.Choice(["instance", "folder"]),
        only_one="Give one --slice-by: instance or folder.",
    )


def _every(slice_by: Any) -> options.Decorator:
    return options.section(
        "Another question than the best",
        flag("--top K", "The best K.", type=values.count),
        flag("--ordered", "And in their order."),
        flag("--cheapest", "The cheapest, or first, that is near the best or meets the limits."),
        flag("--price prices NAME=PRICE", "A candidate's price.", type=values.price, multiple=True),
        flag("--price-by NAME", "The parameter or column that holds the prices."),
        flag("--any-tie", "Among equal prices any will do, and not just the first."),
        flag(
            "--at-most METRIC=VALUE",
            "A limit on a mean, or on another statistic, as in wait=120:p95.",
            type=level,
            multiple=True,
        ),
        flag("--at-least METRIC=VALUE", "The same, from below.", type=level, multiple=True),
        flag(
            "--band bands WIDTH",
            "A mean this near a limit may pass or fail: 5%, 6 or wait=6.  [default: --rtol]",
            type=band,
            multiple=True,
        ),
        flag(
            "--passing", "All that meet the limits. Without it or --cheapest, the best that does."
        ),
        *_gate_flags(slice_by),
        into=("question", _question),
    )


gate = options.section("A gate", *_gate_flags(_slices_of_instances()), into=("question", _question))
every = _every(_slices_of_instances())
every_of_tables = _every(
    flag(
        "--slice-by COLUMN",
        "The gate must hold for each value of this column. Repeatable.",
        multiple=True,
    )
)
