"""The plan of a run: its arms, its method and the problem that the method is set."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, overload

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.arm import Arm
from relpac.assets import Assets
from relpac.assumptions import Assumption, Bounded, Spread, negated, stated
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.messages import Message, topic_of
from relpac.names import Params
from relpac.protocol import Chooser, Estimator, Method, Problem
from relpac.questions import Asked, has_only_limits, has_parts
from relpac.results.lazy import known
from relpac.results.records import Estimate, Selection
from relpac.results.statistic import ShownStatistic, statistic_on
from relpac.results.terms import Premise, Quantity, Scope
from relpac.run.arguments import wants
from relpac.run.arguments.arms import assumptions_of, check_sampler, named_arms
from relpac.run.arguments.figures import Figure, on_logarithms, weighted
from relpac.run.arguments.gates import plan_of_parts
from relpac.run.arguments.guidance import guided_method
from relpac.run.arguments.options import Options, find_method, is_guided
from relpac.run.cells.instances import InstanceOrder, Weighting, count_instances
from relpac.run.cells.readings import Reading
from relpac.run.cells.records import FailureKind
from relpac.run.cells.slices import Slices
from relpac.run.cells.streams import BlockLayout, seed_from
from relpac.statistics import Assumptions, needs_assumption

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    #: The kind of result that a plan leads to. A bare `Plan` or `Run` may have either.
    ResultT = TypeVar(
        "ResultT", bound=Selection | Estimate, default=Selection | Estimate, covariant=True
    )
else:
    from typing import TypeVar

    ResultT = TypeVar("ResultT", covariant=True)  # a default needs Python 3.13


@attrs.frozen(kw_only=True)
class Framing:
    """What a caller knows of a run besides its samples. Each result of the run carries it.

    Attributes
    ----------
    caveats
        Those known before the run. They come first, and the run does not warn of them.
    assumption, quantity, scope, cure
        What is assumed, what the samples measure, what the true values are taken over, and what
        would bring a certificate. None leaves the run's own. A journal stores the first two.
    findings
        Given the result of a run that has ended, returns further `details` and `caveats`.
    withholding
        The topics of the caveats under which a certificate is withheld, each with its cure.
    """

    caveats: tuple[str, ...] = ()
    assumption: str | None = None
    quantity: Quantity | None = None
    scope: Scope | None = None
    cure: str | None = None
    findings: Callable[[Any], tuple[Mapping[str, Any], Sequence[str]]] | None = None
    withholding: Mapping[str, str] = attrs.field(factory=dict)

    def around(self, result: Selection | Estimate) -> Selection | Estimate:
        """Return a result of the run with all that the caller knows."""
        details, caveats = result.details, (*self.caveats, *result.caveats)
        if self.findings is not None and result.status != "running":
            more_details, more_caveats = self.findings(result)
            details, caveats = {**details, **more_details}, (*caveats, *more_caveats)
        terms = {name: getattr(self, name) for name in ("assumption", "quantity", "scope", "cure")}
        given = {name: term for name, term in terms.items() if term is not None}
        asked = result._asked if isinstance(result, Selection) else None
        if self.assumption is not None and isinstance(result, Selection) and asked and asked.limits:
            # A limit that shares the premise of the raced samples shares its words too.
            own = result.metric, result._assumption
            given["limit_premises"] = tuple(
                Premise(self.assumption) if (limit.metric, premise) == own else premise
                for limit, premise in zip(asked.limits, result._limit_premises, strict=True)
            )
        for topic in filter(None, map(topic_of, caveats)):
            if topic in self.withholding:
                given |= {"status": "finished", "gap": known(math.inf)}
                given["cure"] = self.withholding[topic]
        return attrs.evolve(result, details=details, caveats=caveats, **given)


@attrs.frozen(eq=False)
class Plan(Generic[ResultT]):
    """All that fixes a run's answer.

    `assumptions` are about the raced scores as they come. Those of `problem` are about what the
    method sees, which has another sign or scale if the user minimises or gives a statistic.
    """

    names: tuple[Hashable, ...]
    arms: tuple[Arm, ...]
    assumptions: tuple[Assumption | None, ...]
    #: The run's own figure, and then that of each limit.
    figures: tuple[Figure, ...]
    problem: Problem
    method: Method
    seed: int
    options: Options
    #: Each arm's number, which fixes its streams: its position, unless a journal knows it.
    lanes: tuple[int, ...]
    #: The metrics that each sample must have, the raced one first; none for plain numbers.
    metrics: tuple[str, ...]
    #: The question, unless it is the single best.
    asked: Asked | None = None
    #: The number of instances, if they are a sample of others. Each is met at most once, in a
    #: shuffled order, and a run that needs more ends with no certificate.
    supply: int | None = None
    #: The samples exist already, and no more can be had.
    recorded: bool = False
    #: A sampler may drop its own candidate by a failure of the kind `REJECTED`, even under "raise".
    rejecting: bool = False
    framing: Framing | None = None
    #: The caller's own `metric`, if a question with only limits has replaced it in `options`.
    named_metric: str | None = None
    #: Under the method "guided", how each arm's own order of the instances is drawn.
    weighting: Weighting | None = None
    #: For a gate of several parts, the plan of a plain gate on each metric.
    gated: tuple["Plan", ...] = ()
    #: With slices, an arm is one candidate in one slice, and `names` repeats the candidates.
    slices: Slices | None = None

    @functools.cached_property
    def keys(self) -> tuple[Hashable, ...]:
        """What tells each arm from the others: its name, with its slice's label if it has one."""
        if self.slices is None:
            return self.names
        return tuple((name, self.slices.label_of(arm)) for arm, name in enumerate(self.names))

    def population_of(self, arm: int) -> int | None:
        """Return the number of deterministic instances that an arm can meet, or None."""
        if self.slices is None or self.problem.population is None:
            return self.problem.population
        return len(self.slices.members_of(arm))

    def slice_of(self, arm: int) -> int:
        """Return the position of an arm's slice. A run without slices has just one."""
        return 0 if self.slices is None else arm // self.slices.n_candidates

    def with_arms(self, arms: Sequence[Arm]) -> Self:
        """Return the plan with other arms, so that a candidate can differ from slice to slice."""
        own = tuple(arm.assume or was for arm, was in zip(arms, self.assumptions, strict=True))
        figure = Figure.of(self.figures[0].statistic, self.options.metric, own)
        return attrs.evolve(self.with_figure(figure), arms=tuple(arms))

    def with_figure(self, own: Figure) -> Self:
        """Return the plan with another figure as the run's `own`, and with what that assumes."""
        laws = tuple(map(negated, own.laws)) if self.problem.negated else own.laws
        return attrs.evolve(
            self,
            assumptions=own.first_assumed,
            figures=(own, *self.figures[1:]),
            problem=attrs.evolve(self.problem, assumptions=laws),
        )

    def where(self, arm: int) -> str:
        """Return words such as " in slice 'maths'" to follow an arm's name, or "" without any."""
        return "" if self.slices is None else f" in slice {self.slices.label_of(arm)!r}"

    @property
    def selecting(self) -> bool:
        return isinstance(self.method, Chooser)

    @property
    def sign(self) -> int:
        """Multiplies the user's values into the method's, and back."""
        return -1 if self.problem.negated else 1

    @property
    def goal(self) -> Goal:
        """The tolerance and the confidence as the user gave them."""
        options = self.options
        return Goal(rtol=options.rtol, atol=options.atol, confidence=options.confidence)

    @property
    def statistic(self) -> ShownStatistic:
        """The run's own figure, as sentences speak of it."""
        return statistic_on(self.options.metric, self.figures[0].named)

    @property
    def limited(self) -> tuple[Assumptions, ...]:
        """For each limit, what the methods assume of each arm."""
        return tuple(figure.laws for figure in self.figures[1:])

    @property
    def drawn_weights(self) -> Floats | None:
        """The weights by which the instances are drawn, or None if all are equally likely."""
        own = self.figures[0]
        return None if own.weights is None or own.stretched else own.weights[0]

    def sample_value(self, at: int, arm: int, value: float, count: int) -> float:
        """Return the figure `at` this position, of an arm's first rows, as a result shows it.

        `value` is that of the `count` samples that the methods see, in the user's sign.
        """
        figure = self.figures[at]
        if figure.stretched and count:
            # Heavy rows may have come more or less often than their share, which says nothing.
            reading = figure.reading(arm, order=self.instance_order())
            value = reading.unstretched(value, count)
        return figure.shown(value, arm)

    def readings_of(self, arm: int) -> tuple[Reading | None, list[Reading]]:
        """Return how an arm's cells give the run's figure (None for the mean), and each limit's."""
        stretched = any(figure.stretched for figure in self.figures)
        order, raced = self.instance_order() if stretched else None, self.options.metric
        own, *limited = (
            figure.reading(arm, raced, order, limited=at > 0)
            for at, figure in enumerate(self.figures)
        )
        return None if self.figures[0].named is None else own, limited

    def ends_on(self, kind: FailureKind) -> bool:
        """Return whether a failure of this kind ends the run, once it has no retry left."""
        return self.options.on_error == "raise" and not (
            self.rejecting and kind == FailureKind.REJECTED
        )

    def ways_past_a_failure(self) -> str:
        """Return the sentence that offers each `on_error` which this run would accept, if any."""
        if self.options.on_error != "raise" or len(self.metrics) > 1:
            return ""
        ways = "a penalty"
        plain = self.selecting and self.asked is None and self.figures[0].named is None
        if plain and self.method.supports_dropping:
            ways += " or 'drop'"
        return Message("[ To go on after such a sample, set `on_error` to {ways}.]", ways=ways)

    def which(self, arms: Sequence[int]) -> str:
        """Return the first of `arms` by name, and how many others there are."""
        if not self.selecting:
            return "this run"
        name = self.names[arms[0]]
        shown = str(name) if isinstance(name, Params) else name
        more = f" (and {len(arms) - 1:,} more)" if len(arms) > 1 else ""
        return f"candidate {shown!r}{self.where(arms[0])}{more}"

    def layouts(self) -> list[BlockLayout]:
        if (weighting := self.weighting) is not None:
            return [BlockLayout.of(arm, weighting.n_unknown(n)) for n, arm in enumerate(self.arms)]
        lengths = (self.supply or self.population_of(arm) for arm in range(len(self.arms)))
        return list(map(BlockLayout.of, self.arms, lengths))

    @property
    def shares_streams(self) -> bool:
        """Whether the arms get the same random numbers on a row, or on an instance."""
        if self.weighting is None:
            return self.problem.paired
        # Blocks that shared a stream would tie together the scores of unlike instances.
        return self.selecting and not any(arm.vectorized for arm in self.arms)

    def own_orders(self) -> list[Ints]:
        """Return each arm's own order of the instances, or none if the arms share one."""
        if self.weighting is None:
            return []
        return [self.weighting.order(self.seed, arm, lane) for arm, lane in enumerate(self.lanes)]

    def instance_order(self) -> InstanceOrder | None:
        if self.options.instances is None:
            return None
        shuffled = (self.problem.population or self.supply) is not None
        members = list(map(self.slices.members_of, range(len(self.arms)))) if self.slices else ()
        return InstanceOrder(
            self.options.instances,
            self.seed,
            shuffled=shuffled,
            own=self.own_orders(),
            members=members,
            weights=self.drawn_weights,
        )


@overload
def make_plan(
    arms: Any, options: Options, *, selecting: Literal[False], sampled: bool = True
) -> Plan[Estimate]: ...
@overload
def make_plan(
    arms: Any,
    options: Options,
    *,
    sampled: bool = True,
    rejecting: bool = False,
    framing: Framing | None = None,
) -> Plan[Selection]: ...
def make_plan(
    arms: Any,
    options: Options,
    *,
    selecting: bool = True,
    sampled: bool = True,
    rejecting: bool = False,
    framing: Framing | None = None,
) -> Plan:
    """Return the plan of a run, once the arguments have been checked against each other.

    Unless `sampled`, the arms need no samplers. `rejecting` and `framing` are fields of the plan.
    """
    if has_parts(options.want):
        alike = functools.partial(make_plan, sampled=sampled, rejecting=rejecting, framing=framing)
        return plan_of_parts(named_arms(arms, sampled=sampled), options, alike)
    plain = wants.is_plain_best(options.want)
    Goal(rtol=options.rtol, atol=options.atol)  # checked even if the question has no use for them
    named_metric, options = options.metric, wants.with_objective(options)
    goal = Goal(rtol=options.rtol, atol=options.atol, confidence=options.confidence)
    named = named_arms(arms, sampled=sampled)
    rule: Method = find_method(options.method, selecting=selecting)
    population = _population(options.instances, options.deterministic)
    for name, arm in named.items() if sampled else ():
        check_sampler(name, arm, with_instances=options.instances is not None)
    figures = _figures(options, named, rule)
    own = figures[0]
    if own.statistic._logarithmic:
        goal = on_logarithms(goal, minimize=options.minimize, selecting=selecting)
    problem = Problem(
        goal=goal,
        assumptions=tuple(map(negated, own.laws)) if options.minimize else own.laws,
        max_samples=_budget(options.max_samples, len(named)),
        paired=selecting and (options.paired or options.instances is not None),
        population=population,
        negated=options.minimize,
        may_drop=options.on_error == "drop" or rejecting,
    )
    weighting = None
    if is_guided(rule):
        if own.named is not None:
            rule.refuse(Message("is about the plain mean, so it takes no `statistic=`"))
        rule, weighting = guided_method(rule, options, problem, list(named), selecting=selecting)
        asked = None if plain else options.want._asked(list(named))
        problem = attrs.evolve(problem, paired=False)  # the arms share instances, but no rows
    else:
        rule, asked = wants.method_for(options, rule, problem, list(named), figures)
    metrics = tuple(
        dict.fromkeys(filter(None, (name for each in figures for name in each.metrics)))
    )
    if metrics and options.metric is None:
        raise ArgumentError(
            Message("The limits name metrics, so name the one to race too, with `metric=`.")
        )
    _check_pairing(problem, named)
    _check_method(rule, problem)
    _check_ending(rule, problem, timed=options.max_time is not None)
    return Plan(
        names=tuple(named),
        arms=tuple(named.values()),
        assumptions=own.first_assumed,
        figures=figures,
        problem=problem,
        method=rule,
        seed=seed_from(options.rng),
        options=options,
        lanes=tuple(range(len(named))),
        metrics=metrics,
        asked=asked,
        rejecting=rejecting,
        framing=framing,
        named_metric=None if named_metric == options.metric else named_metric,
        weighting=weighting,
    )


def _figures(options: Options, arms: Mapping[Hashable, Arm], rule: Method) -> tuple[Figure, ...]:
    """Return the run's own figure, and then that of each limit."""
    only_limits = has_only_limits(options.want)
    required = rule.needs_assumption and needs_assumption(options.statistic) and not only_limits
    assumptions = assumptions_of(arms, stated(options.bounds, options.assume), required=required)
    limited = wants.limit_figures(options, assumptions)
    own = limited[0] if only_limits else Figure.of(options.statistic, options.metric, assumptions)
    for figure in (own, *limited):
        if options.penalty is not None and figure.metrics == (options.metric,):
            _check_penalty(options.penalty, figure, arms)
    lengths = getattr(rule, "lengths", None)
    return weighted(
        [own, *limited], list(arms), options.instances, lengths, one_pass=options.deterministic
    )


def _population(instances: Any, deterministic: bool) -> int | None:
    """Return the number of instances if the run makes one pass over them, or else None."""
    if instances is None:
        if deterministic:
            raise ArgumentError(
                Message(
                    "`deterministic=True` asks about one pass over the instances, so it "
                    "needs `instances=`. Give those, or leave it out."
                )
            )
        return None
    count = count_instances(instances)
    return count if deterministic else None


def _budget(budget: int | None, n_arms: int) -> int | None:
    if budget is not None and budget < n_arms:
        raise ArgumentError(
            Message(
                "`max_samples={budget}` is too small for one sample of each of {n} candidates. "
                "It counts all candidates together: give {n} or more.",
                budget=budget,
                n=n_arms,
            )
        )
    return budget


def _check_penalty(penalty: float, figure: Figure, names: Iterable[Hashable]) -> None:
    subject = Message("The penalty `on_error={penalty:g}`", penalty=penalty)
    if (found := figure.statistic._breaches(np.array([penalty]))) and found[0].any():
        raise ArgumentError(subject + " is a score too, and " + found[1])
    for name, assumption in zip(names, figure.first_assumed, strict=True):
        if isinstance(assumption, Bounded) and not assumption.low <= penalty <= assumption.high:
            raise ArgumentError(
                subject + f" is outside the bounds of candidate {name!r}, whose {assumption}. "
                "Choose one within them, or widen them."
            )
        if isinstance(assumption, Spread) and penalty < 0:
            raise ArgumentError(
                subject
                + Message(
                    " is negative, which `Spread` rules out for candidate {name!r}. "
                    "Choose one of 0 or more.",
                    name=name,
                )
            )


def _check_pairing(problem: Problem, arms: Mapping[Hashable, Arm]) -> None:
    if problem.population is not None:
        free = all(each is None or isinstance(each, Assets) for each in problem.assumptions)
        if not (free or problem.bounded):
            raise ArgumentError(
                Message(
                    "`deterministic=True` draws instances without replacement, and the guarantee "
                    "for that needs `bounds=(low, high)` on every candidate. Give `bounds`, or "
                    "keep this assumption and leave `deterministic` out."
                )
            )
    elif problem.paired and len({BlockLayout.of(arm, None) for arm in arms.values()}) > 1:
        raise ArgumentError(
            "Paired candidates share their random numbers only if they draw them alike. Make them "
            "all scalar, or all vectorized with the same block."
        )


def _check_method(rule: Method, problem: Problem) -> None:
    if problem.may_drop and isinstance(rule, Estimator):
        raise ArgumentError(
            "estimate has no candidate to spare: make on_error 'raise' or a penalty."
        )
    if problem.paired and not rule.supports_pairing:
        rule.refuse(
            Message(
                "needs independent candidates, so it takes neither `paired=True` nor `instances`"
            )
        )
    if problem.population is not None and not rule.supports_population:
        rule.refuse(Message("needs independent rows, so it does not take `deterministic=True`"))
    if problem.may_drop and not rule.supports_dropping:
        rule.refuse(Message("cannot drop candidates, so `on_error` must be 'raise' or a penalty"))
    rule.check(problem)


def _check_ending(rule: Method, problem: Problem, *, timed: bool) -> None:
    """Refuse a run that has no tolerance and no budget, and so may never end."""
    limited = timed or problem.max_samples is not None or problem.population is not None
    if not problem.goal.exact or limited or rule.has_horizon(problem):
        return
    if isinstance(rule, Estimator):
        endless = "the estimate must be exact, and the run would never end"
    elif problem.n_arms > 1:
        endless = (
            "only the exact best will do, and tied candidates would keep the run going for ever"
        )
    else:
        return
    raise ArgumentError(
        Message(
            "With no tolerance {endless}. Give `rtol` (such as 0.05) or `atol`[, or limit the "
            "run with `max_samples` or `max_time`].",
            endless=endless,
        )
    )
