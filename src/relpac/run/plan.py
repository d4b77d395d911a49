"""The checked arguments of a run. Every refusal happens here, before any sample is drawn."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal

import attrs

from relpac import _checks, _methods
from relpac.arm import Arm
from relpac.assumptions import LARGEST, Assumption, Bounded, Spread, negated, stated
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.protocol import Estimator, Problem, Selector
from relpac.run import roster
from relpac.run.blocks import Layout
from relpac.run.instances import InstanceOrder, count_instances
from relpac.run.streams import seed_from

OnError = Literal["raise", "drop"] | float


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """All that fixes a run's answer. `assumptions` are in the user's sign, unlike `problem`'s."""

    names: tuple[Hashable, ...]
    arms: tuple[Arm, ...]
    assumptions: tuple[Assumption | None, ...]
    problem: Problem
    method: Selector | Estimator
    seed: int
    instances: Any = None
    on_error: OnError = "raise"
    retries: int = 0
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
        if self.instances is None:
            return None
        shuffled = self.problem.population is not None
        return InstanceOrder(self.instances, self.seed, shuffled=shuffled)


def make_plan(
    arms: Any,
    *,
    goal: Goal,
    selecting: bool = True,
    sampled: bool = True,
    minimize: bool = False,
    bounds: Any = None,
    assume: Any = None,
    method: Any = "betting",
    paired: bool = False,
    instances: Any = None,
    deterministic: bool = False,
    max_samples: int | None = None,
    timed: bool = False,
    rng: Any = None,
    on_error: Any = "raise",
    retries: int = 0,
) -> Plan:
    """Check the arguments. `sampled` is False for ask/tell; `timed` says that a clock ends it."""
    named = roster.named_arms(arms, sampled=sampled)
    rule = _methods.find(method, selecting=selecting)
    minimize = _checks.flag("minimize", minimize)
    paired = _checks.flag("paired", paired) or instances is not None
    population = _population(instances, _checks.flag("deterministic", deterministic))
    if sampled:
        for name, arm in named.items():
            roster.check_sampler(name, arm, with_instances=instances is not None)
    assumptions = roster.assumptions_of(
        named, stated(bounds, assume), required=rule.needs_assumption
    )
    on_error = _on_error(on_error, dict(zip(named, assumptions, strict=True)))
    problem = Problem(
        goal=goal,
        assumptions=tuple(map(negated, assumptions)) if minimize else assumptions,
        max_samples=_budget(max_samples, len(named)),
        paired=paired,
        population=population,
        negated=minimize,
        may_drop=on_error == "drop",
    )
    _check_pairing(problem, named)
    _check_method(rule, problem)
    _check_ending(rule, problem, timed=timed)
    return Plan(
        names=tuple(named),
        arms=tuple(named.values()),
        assumptions=assumptions,
        problem=problem,
        method=rule,
        retries=_checks.whole("retries", retries, 0),
        seed=seed_from(rng),
        instances=instances,
        on_error=on_error,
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


def _budget(max_samples: Any, n_arms: int) -> int | None:
    if max_samples is None:
        return None
    budget = _checks.whole("max_samples", max_samples)
    if budget < n_arms:
        raise ArgumentError(
            f"max_samples={budget} is too small for one sample of each of {n_arms} arms. "
            f"It counts all arms together: give {n_arms} or more."
        )
    return budget


def _on_error(on_error: Any, assumptions: Mapping[Hashable, Assumption | None]) -> OnError:
    if isinstance(on_error, str):
        if on_error not in ("raise", "drop"):
            raise ArgumentError(
                f"on_error must be 'raise', 'drop' or a penalty score, not {on_error!r}."
            )
        return "raise" if on_error == "raise" else "drop"
    penalty = _checks.real("on_error ('raise', 'drop' or a penalty score)", on_error)
    if abs(penalty) > LARGEST:
        raise ArgumentError(
            f"A penalty must be finite, and {LARGEST:g} at most in size. To rule the arm out, use "
            "on_error='drop'."
        )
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
    return penalty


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
