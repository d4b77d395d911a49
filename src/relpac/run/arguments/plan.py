"""The plan of a run: its arms, its method and the problem that the method is set."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs

from relpac.arm import Arm
from relpac.assumptions import Assumption, Bounded, Spread, negated, stated
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.protocol import Estimator, Problem, Selector
from relpac.run.arguments.arms import assumptions_of, check_sampler, named_arms
from relpac.run.arguments.methods import find_method
from relpac.run.arguments.options import Options
from relpac.run.table.blocks import Layout
from relpac.run.table.instances import InstanceOrder, count_instances
from relpac.run.table.streams import seed_from


@attrs.frozen(eq=False)
class Plan:
    """All that fixes a run's answer. `assumptions` are in the user's sign, unlike `problem`'s."""

    names: tuple[Hashable, ...]
    arms: tuple[Arm, ...]
    assumptions: tuple[Assumption | None, ...]
    problem: Problem
    method: Selector | Estimator
    seed: int
    options: Options
    #: Each arm's number, which fixes its streams: its position, unless a journal knows it.
    lanes: tuple[int, ...]
    #: The metrics that each sample must have, the raced one first; none for plain numbers.
    metrics: tuple[str, ...]
    #: The samples exist already, and no more can be had.
    recorded: bool = False

    @property
    def selecting(self) -> bool:
        return isinstance(self.method, Selector)

    @property
    def sign(self) -> int:
        """Multiplies the user's values into the method's, and back."""
        return -1 if self.problem.negated else 1

    def layouts(self) -> list[Layout]:
        return [Layout.of(arm, self.problem.population) for arm in self.arms]

    def instance_order(self) -> InstanceOrder | None:
        if self.options.instances is None:
            return None
        shuffled = self.problem.population is not None
        return InstanceOrder(self.options.instances, self.seed, shuffled=shuffled)


def make_plan(arms: Any, options: Options, *, selecting: bool = True, sampled: bool = True) -> Plan:
    """Check the arguments against each other. Unless `sampled`, the arms need no samplers."""
    goal = Goal(rtol=options.rtol, atol=options.atol, confidence=options.confidence)
    named = named_arms(arms, sampled=sampled)
    rule = find_method(options.method, selecting=selecting)
    population = _population(options.instances, options.deterministic)
    for name, arm in named.items() if sampled else ():
        check_sampler(name, arm, with_instances=options.instances is not None)
    shared = stated(options.bounds, options.assume)
    assumptions = assumptions_of(named, shared, required=rule.needs_assumption)
    if options.penalty is not None:
        _check_penalty(options.penalty, dict(zip(named, assumptions, strict=True)))
    problem = Problem(
        goal=goal,
        assumptions=tuple(map(negated, assumptions)) if options.minimize else assumptions,
        max_samples=_budget(options.max_samples, len(named)),
        paired=options.paired or options.instances is not None,
        population=population,
        negated=options.minimize,
        may_drop=options.on_error == "drop",
    )
    _check_pairing(problem, named)
    _check_method(rule, problem)
    _check_ending(rule, problem, timed=options.max_time is not None)
    return Plan(
        names=tuple(named),
        arms=tuple(named.values()),
        assumptions=assumptions,
        problem=problem,
        method=rule,
        seed=seed_from(options.rng),
        options=options,
        lanes=tuple(range(len(named))),
        metrics=() if options.metric is None else (options.metric,),
    )


def _population(instances: Any, deterministic: bool) -> int | None:
    if instances is None:
        if deterministic:
            raise ArgumentError(
                "deterministic=True asks for the winner of one pass over the instances, so it "
                "needs instances=. Give those, or leave it out."
            )
        return None
    count = count_instances(instances)
    return count if deterministic else None


def _budget(budget: int | None, n_arms: int) -> int | None:
    if budget is not None and budget < n_arms:
        raise ArgumentError(
            f"max_samples={budget} is too small for one sample of each of {n_arms} arms. "
            f"It counts all arms together: give {n_arms} or more."
        )
    return budget


def _check_penalty(penalty: float, assumptions: Mapping[Hashable, Assumption | None]) -> None:
    for name, assumption in assumptions.items():
        if isinstance(assumption, Bounded) and not assumption.low <= penalty <= assumption.high:
            raise ArgumentError(
                f"The penalty on_error={penalty:g} is outside the bounds of arm {name!r}, whose "
                f"{assumption}. Choose one within them, or widen them."
            )
        if isinstance(assumption, Spread) and penalty < 0:
            raise ArgumentError(
                f"The penalty on_error={penalty:g} is negative, which Spread rules out for arm "
                f"{name!r}. Choose one of 0 or more."
            )


def _check_pairing(problem: Problem, arms: Mapping[Hashable, Arm]) -> None:
    if problem.population is not None:
        if not problem.bounded:
            raise ArgumentError(
                "deterministic=True draws instances without replacement, and the guarantee for "
                "that needs bounds=(low, high) on every arm. Give bounds, or keep this assumption "
                "and leave deterministic out."
            )
    elif problem.paired and len({Layout.of(arm, None) for arm in arms.values()}) > 1:
        raise ArgumentError(
            "Paired arms share their random numbers only if they draw them alike. Make them all "
            "scalar, or all vectorized with the same block."
        )


def _check_method(rule: Selector | Estimator, problem: Problem) -> None:
    if problem.may_drop and isinstance(rule, Estimator):
        raise ArgumentError("estimate has no arm to spare: make on_error 'raise' or a penalty.")
    if problem.paired and not rule.supports_pairing:
        rule.refuse("needs independent arms, so it takes neither paired=True nor instances")
    if problem.population is not None and not rule.supports_population:
        rule.refuse("needs independent rows, so it does not take deterministic=True")
    if problem.may_drop and not rule.supports_dropping:
        rule.refuse("cannot drop arms, so on_error must be 'raise' or a penalty")
    rule.check(problem)


def _check_ending(rule: Selector | Estimator, problem: Problem, *, timed: bool) -> None:
    limited = timed or problem.max_samples is not None or problem.population is not None
    if not problem.goal.exact or limited or rule.has_horizon(problem):
        return
    if isinstance(rule, Estimator):
        endless = "the estimate must be exact, and the run would never end"
    elif problem.n_arms > 1:
        endless = "only the exact best will do, and tied arms would keep the run going for ever"
    else:
        return
    raise ArgumentError(
        f"With no tolerance {endless}. Give rtol (such as 0.05) or atol, or limit the run with "
        "max_samples or max_time."
    )
