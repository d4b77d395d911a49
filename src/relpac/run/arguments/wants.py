"""From the user's `want` to the question that a method answers, and to the record of it."""

from collections.abc import Hashable
from typing import Any, get_args

import attrs

from relpac.assumptions import CHOICES, Assumption, Bounded, negated, support
from relpac.errors import ArgumentError, ArgumentTypeError, warn
from relpac.messages import Message
from relpac.protocol import Method, Problem
from relpac.questions import (
    Asked,
    AskedLimit,
    Best,
    Limit,
    Top,
    Want,
    has_only_limits,
    limits_of,
)
from relpac.run.arguments.arms import describe
from relpac.run.arguments.options import Options


def is_plain_best(want: Any) -> bool:
    """Return whether `want` asks just for the single best. Refuse what is no question."""
    if want is not None and not isinstance(want, Want):
        hint = f" Write {want.__name__}(...)." if isinstance(want, type) else ""
        *others, last = (kind.__name__ for kind in get_args(Want))
        raise ArgumentTypeError(
            f"want must be one of {', '.join(others)} and {last}, not {want!r}.{hint}"
        )
    return want is None or want == Best() or (isinstance(want, Top) and want.k == 1)


def without_objective(options: Options) -> Options:
    """Return `options`, with the first limit's metric as the score if only limits are asked."""
    if not has_only_limits(options.want):
        return options
    first, _ = limits_of(options.want)[0]
    if options.penalty is not None and options.metric and first not in (None, options.metric):
        raise no_penalty_for(first)
    if options.metric and first not in (None, options.metric):
        warn(
            Message(
                "This question has only limits, so {metric!r} is not raced. The result's means, "
                "ranges and differences are of {first!r}.",
                metric=options.metric,
                first=first,
            )
        )
    return attrs.evolve(options, metric=first or options.metric, minimize=False, rtol=0, atol=0)


def method_for(
    options: Options,
    rule: Method,
    problem: Problem,
    names: list[Hashable],
    limited: Any,
) -> tuple[Method, Asked]:
    """Return the method that answers `options.want`, and the record of what was asked.

    `limited` has each limit's assumption about each arm.
    """
    from relpac.proofs.claims import question_for
    from relpac.proofs.claims_rule import Band
    from relpac.selectors.betting import Betting
    from relpac.selectors.betting.claims import Claims

    if not isinstance(rule, Betting):
        rule.refuse(
            Message(
                "finds only the single best, so it cannot answer `want={kind}`",
                kind=type(options.want).__name__,
            )
        )
    limits = limits_of(options.want)
    assert options.want is not None
    asked = options.want._asked(names)
    lengths = getattr(rule, "lengths", None)
    _check(options, problem, compares=not has_only_limits(options.want), endless=lengths is None)
    bands, records = [], []
    for (metric, limit), own in zip(limits, limited, strict=True):
        _check_band(metric, limit, own)
        centre = limit.sign * limit.value
        bands.append(Band(limit.sign, centre - limit.band, centre + limit.band, own))
        if problem.population is not None and not all(isinstance(each, Bounded) for each in own):
            raise ArgumentError(
                Message(
                    "`deterministic=True` needs bounds on {limit} too.", limit=_the_limit(metric)
                )
            )
        words = describe(own, paired=False)
        records.append(
            AskedLimit(metric or options.metric, limit.sign > 0, limit.value, limit.band, words)
        )
    asked = attrs.evolve(asked, limits=tuple(records))
    return Claims(question_for(asked, len(names)), tuple(bands), lengths), asked


def _check(options: Options, problem: Problem, *, compares: bool, endless: bool) -> None:
    if problem.may_drop:
        raise ArgumentError(
            Message(
                "This question is about a fixed set of candidates, so `on_error='drop'` cannot be "
                "used. Make it 'raise' or a penalty, or leave the failing candidates out."
            )
        )
    if compares and len({type(each) for each in problem.assumptions}) > 1:
        raise ArgumentError(
            "This question compares candidates only under one kind of assumption for all."
        )
    endless &= (options.max_time, options.max_samples, problem.population) == (None, None, None)
    for metric, limit in limits_of(options.want):
        raced = metric in (None, options.metric)
        if options.penalty is not None and not raced:
            raise no_penalty_for(metric)
        own = negated(limit.assume) if problem.negated else limit.assume
        if raced and own and {type(own)} != set(map(type, problem.assumptions)):
            raise ArgumentError(
                f"The run and {_the_limit(metric)} have different kinds of assumption about the "
                "same samples. Give just one of them."
            )
        if endless and not limit.band:
            raise ArgumentError(
                Message(
                    "There is no band around {limit}, so a mean near it would keep the run going "
                    "for ever. Give the limit `its own rtol or atol`[, or limit the run with "
                    "`max_samples` or `max_time`].",
                    limit=_the_limit(metric),
                )
            )


def no_penalty_for(metric: str | None) -> ArgumentError:
    return ArgumentError(
        Message(
            "A penalty is a score, and says nothing of {metric!r}. Leave `on_error` out, and let "
            "the sampler return a value of each metric for a failure.",
            metric=metric,
        )
    )


def _check_band(metric: str | None, limit: Limit, own: tuple[Assumption, ...]) -> None:
    """Refuse a band that no possible mean is clear of, since any arm could then be rejected."""
    near = limit.value + limit.sign * limit.band
    if all(limit.sign * (near - support(each)[limit.sign > 0]) > 0 for each in own):
        raise ArgumentError(
            f"With its band, {_the_limit(metric)} reaches to {near:g}, which no mean can under "
            "the assumption, so any candidate could be rejected. Narrow the band, or move the "
            "limit."
        )


def limit_assumptions(
    options: Options, arms: list[Assumption | None]
) -> tuple[tuple[Assumption, ...], ...]:
    """Return, for each limit and each arm, the limit's own assumption or else the arm's."""
    found = []
    for metric, limit in limits_of(options.want):
        own = [limit.assume or each for each in arms]
        if None in own:
            raise ArgumentError(
                f"Nothing is assumed about the samples under {_the_limit(metric)}, so no number of "
                f"them can bound a mean. Give it one of these:\n{CHOICES}"
            )
        found.append(tuple(filter(None, own)))
    return tuple(found)


def _the_limit(metric: str | None) -> str:
    return "the limit" if metric is None else f"the limit on {metric!r}"
