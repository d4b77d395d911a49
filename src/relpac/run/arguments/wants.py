"""From the user's `want` to the question that a method answers, and to the record of it."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, get_args

import attrs

from relpac.assets import Assets
from relpac.assumptions import CHOICES, Bounded, negated, support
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
from relpac.run.arguments.figures import Figure
from relpac.run.arguments.options import Options
from relpac.statistics import Assumptions, needs_assumption, own_metrics

if TYPE_CHECKING:
    from relpac.proofs.claims_rule import Band


def is_plain_best(want: Any) -> bool:
    """Return whether `want` asks just for the single best. Refuse what is no question."""
    if want is not None and not isinstance(want, Want):
        hint = f" Write {want.__name__}(...)." if isinstance(want, type) else ""
        *others, last = (kind.__name__ for kind in get_args(Want))
        raise ArgumentTypeError(
            f"want must be one of {', '.join(others)} and {last}, not {want!r}.{hint}"
        )
    return want is None or want == Best() or (isinstance(want, Top) and want.k == 1)


def with_objective(options: Options) -> Options:
    """Return `options`, with the metric and the statistic that the run's result is about.

    If only limits are asked, those are the first limit's.
    """
    limits = limits_of(options.want)
    _check_statistics(options, limits)
    if not has_only_limits(options.want):
        own = own_metrics(options.statistic)
        return attrs.evolve(options, metric=own[0]) if own else options
    key, limit = limits[0]
    first, *_ = limit._metrics(key)
    if options.penalty is not None and options.metric and first not in (None, options.metric):
        raise no_penalty_for(first)
    if options.metric and first not in (None, options.metric):
        warn(
            Message(
                "This question has only limits, so {metric!r} is not raced. The result's means, "
                "ranges and differences are of {first!r}.",
                metric=options.metric,
                first=key or first,
            )
        )
    raced = {"metric": first or options.metric, "statistic": limit.statistic}
    return attrs.evolve(options, minimize=False, rtol=0, atol=0, **raced)  # type: ignore[arg-type]


def _check_statistics(options: Options, limits: list[tuple[str | None, Limit]]) -> None:
    """Refuse the options that cannot go with the run's statistic, or with those of its limits."""
    own = options.statistic
    if own is not None and has_only_limits(options.want):
        raise ArgumentError(
            Message(
                "This question has only limits, so it has no use for the run's `statistic=`. "
                "Give each limit `its own statistic`."
            )
        )
    statistics = (each._named for each in (own, *(limit.statistic for _, limit in limits)) if each)
    of_own_metrics = next((each.name for each in statistics if each.metrics), None)
    if own is not None and options.on_error == "drop":
        cure = "Make it 'raise' or a penalty, such as a very bad score under a quantile."
        if of_own_metrics:
            cure = "Leave it out, and let the sampler return a value of each metric for a failure."
        raise ArgumentError(Message("`on_error='drop'` is only for the plain mean. ") + cure)
    if of_own_metrics and options.penalty is not None:
        raise no_penalty_for(of_own_metrics)
    if own is not None and own._named.metrics and options.metric is not None:
        raise ArgumentError(
            Message("{name} names its own metrics. Leave `metric=` out.", name=own._named.name)
        )
    bare = any(limit._metrics(key) == (None,) for key, limit in limits)
    if bare and of_own_metrics and options.metric is None:
        raise ArgumentError(
            f"Beside {of_own_metrics}, each limit must say which metric it is on, as in "
            "{'cost': AtMost(2, rtol=0.05)}, or have such a statistic of its own."
        )


def method_for(
    options: Options,
    rule: Method,
    problem: Problem,
    names: list[Hashable],
    figures: Sequence[Figure],
) -> tuple[Method, Asked | None]:
    """Return the method that answers `options.want`, and the record of what was asked.

    `figures` are the run's own, and then those of its limits. The single best needs no record.
    """
    plain, own = is_plain_best(options.want), figures[0]
    if plain and own.named is None:
        return rule, None
    from relpac.estimators import Betting as BettingEstimator
    from relpac.estimators.assets import AssetBetting
    from relpac.proofs.claims import question_for
    from relpac.selectors.betting import Betting
    from relpac.selectors.betting.claims import Claims

    if plain and not isinstance(rule, Betting | BettingEstimator):
        rule.refuse(Message("is about the plain mean, so it takes no `statistic=`"))
    if not plain and not isinstance(rule, Betting):
        rule.refuse(
            Message(
                "finds only the single best, so it cannot answer `want={kind}`",
                kind=type(options.want).__name__,
            )
        )
    lengths = getattr(rule, "lengths", None)
    if plain and not own.has_assets:
        return rule, None
    if isinstance(rule, BettingEstimator):
        return AssetBetting(), None
    asked = (Top(1) if plain else options.want)._asked(names)
    _check(options, problem, compares=not has_only_limits(options.want), endless=lengths is None)
    bands, records = [], []
    for (key, limit), figure in zip(limits_of(options.want), figures[1:], strict=True):
        bands.append(_band(key, limit, figure, one_pass=problem.population is not None))
        metric = key or (None if limit._metrics(key) != (key,) else options.metric)
        words = figure.premise(paired=False).words
        records.append(
            AskedLimit(metric, limit.sign > 0, limit.value, limit.band, words, figure.named)
        )
    asked = attrs.evolve(asked, limits=tuple(records))
    claims = Claims(question_for(asked, len(names)), tuple(bands), lengths)
    return rule._answering(claims) if isinstance(
        rule, Betting
    ) else claims, None if plain else asked


def _band(key: str | None, limit: Limit, figure: Figure, *, one_pass: bool) -> "Band":
    """Return a limit as the methods see it, or refuse one that they cannot decide."""
    from relpac.proofs.claims_rule import Band

    _check_band(key, limit, figure)
    if one_pass and not all(isinstance(each, Bounded | Assets) for each in figure.laws):
        raise ArgumentError(
            Message("`deterministic=True` needs bounds on {limit} too.", limit=_the_limit(key))
        )
    if figure.statistic._logarithmic and (limit.atol or limit.value <= 0):
        raise ArgumentError(
            Message(
                "{limit} is on a geometric mean, so it needs a value above 0, and `rtol` alone "
                "for its band.",
                limit="T" + _the_limit(key)[1:],
            )
        )
    edges = (figure.for_methods(limit.value + side * limit.band) for side in (-1, 1))
    low, high = sorted(limit.sign * edge for edge in edges)
    return Band(limit.sign, low, high, figure.laws)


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
        of_means = limit.statistic is None and options.statistic is None
        if raced and of_means and own and {type(own)} != set(map(type, problem.assumptions)):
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


def _check_band(key: str | None, limit: Limit, figure: Figure) -> None:
    """Refuse a band that no possible value is clear of, since any arm could then be rejected."""
    near = limit.value + limit.sign * limit.band
    possible = figure.laws if figure.has_assets else figure.first_assumed
    if all(limit.sign * (near - support(each)[limit.sign > 0]) > 0 for each in possible):
        raise ArgumentError(
            f"With its band, {_the_limit(key)} reaches to {near:g}, which no "
            f"{figure.statistic._named.name} can under the assumption, so any candidate could be "
            "rejected. Narrow the band, or move the limit."
        )


def limit_figures(options: Options, arms: Assumptions) -> list[Figure]:
    """Return each limit's figure, under the limit's own assumption or else under the arms'."""
    found = []
    for key, limit in limits_of(options.want):
        own = tuple(limit.assume or each for each in arms)
        if None in own and needs_assumption(limit.statistic):
            raise ArgumentError(
                f"Nothing is assumed about the samples under {_the_limit(key)}, so no number of "
                f"them can bound a mean. Give it one of these:\n{CHOICES}"
            )
        found.append(Figure.of(limit.statistic, key or options.metric, own))
    return found


def _the_limit(metric: str | None) -> str:
    return "the limit" if metric is None else f"the limit on {metric!r}"
