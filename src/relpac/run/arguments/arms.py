"""From the user's `arms` argument to named, checked `Arm`s."""

import inspect
from collections.abc import Hashable, Iterable, Mapping, Set
from functools import partial
from typing import Any

from relpac._support.laws import KnownLaw
from relpac.arm import Arm
from relpac.assumptions import CHOICES, Assumption, Normal
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message


def named_arms(arms: Any, *, sampled: bool) -> dict[Hashable, Arm]:
    """Return each arm under its name. Unless `sampled`, a bare name stands for an arm."""
    if isinstance(arms, Mapping):
        pairs = [(name, _as_arm(name, arm)) for name, arm in arms.items()]
    elif isinstance(arms, Iterable) and not isinstance(arms, str | bytes | Set):
        pairs = []
        for position, each in enumerate(arms):
            if not sampled and not isinstance(each, Arm):
                pairs.append((each, Arm()))
                continue
            arm = _as_arm(position, each)
            pairs.append((position if arm.name is None else arm.name, arm))
    elif not sampled:
        raise ArgumentTypeError(f"arms must be a list of names, such as ['a', 'b'], not {arms!r}.")
    else:
        raise ArgumentTypeError(
            "arms must be a mapping from names to samplers, or a list of samplers, not "
            f"{type(arms).__name__}. For the mean of one sampler, use relpac.estimate."
        )
    if not pairs:
        raise ArgumentError("There are no candidates. Give at least one, as in {'name': sampler}.")
    named: dict[Hashable, Arm] = {}
    for name, arm in pairs:
        try:
            repeated = name in named
        except TypeError:
            raise ArgumentTypeError(
                f"The candidate name {name!r} is not hashable. Use text, a number or a tuple."
            ) from None
        if repeated:
            raise ArgumentError(f"Two candidates are named {name!r}. Give each its own name.")
        named[name] = arm
    return named


def _as_arm(name: Hashable, arm: Any) -> Arm:
    try:
        return arm if isinstance(arm, Arm) else Arm(arm)
    except (ArgumentError, ArgumentTypeError) as error:
        raise type(error)(f"Candidate {name!r}: {error}") from None


def check_sampler(name: Hashable, arm: Arm, *, with_instances: bool) -> None:
    """Refuse a sampler that cannot be called the way the run will call it."""
    if arm.sampler is None:
        raise ArgumentError(
            f"Candidate {name!r} has no sampler. Give it one, or use relpac.Study to supply the "
            "samples."
        )
    if isinstance(arm.sampler, KnownLaw):
        if with_instances:
            raise ArgumentError(
                f"Candidate {name!r} is a distribution, which takes no instance. "
                "Use f(rng, instance)."
            )
        return
    arguments = ["rng"]
    if with_instances:
        arguments.append("instances" if arm.vectorized else "instance")
    elif arm.vectorized:
        arguments.append("n")
    # A partial with a wrong keyword has no signature, so its function's is checked.
    call = arm.sampler if isinstance(arm.sampler, partial) else partial(arm.sampler)
    try:
        inspect.signature(call.func).bind(*call.args, *arguments, **call.keywords)
    except ValueError:  # compiled callables may have no signature to check
        return
    except TypeError as error:
        cure = "Take rng, a NumPy Generator, as its first argument and draw all randomness from it."
        if len(arguments) == 1 and "missing" in str(error):
            cure = "For f(rng, n) use Arm(f, vectorized=True); for f(rng, instance) give instances."
        if "keyword" in str(error) or (call.keywords and "missing" in str(error)):
            cure = "Check the names of its parameters against those given to it."
        raise ArgumentTypeError(
            f"The sampler of candidate {name!r} cannot be called as f({', '.join(arguments)}): "
            f"{error}. {cure}"
        ) from None


def assumptions_of(
    arms: Mapping[Hashable, Arm], shared: Assumption | None, *, required: bool
) -> tuple[Assumption | None, ...]:
    """Return each arm's own assumption, or else the run's, or else the one that its law implies."""
    found = []
    for name, arm in arms.items():
        assumption = arm.assume or shared
        if assumption is None and isinstance(arm.sampler, KnownLaw):
            assumption = arm.sampler.implied_bounds()
        if assumption is None and required:
            raise ArgumentError(
                f"Candidate {name!r} has no assumption, and without one no number of samples can "
                f"bound a mean. Give one of these, to the run or to each Arm:\n{CHOICES}"
                + Message("[\nA quantile, such as `statistic=Quantile(0.5)`, needs none.]")
            )
        found.append(assumption)
    normal = [isinstance(assumption, Normal) for assumption in found]
    if any(normal) and not all(normal):
        names = list(arms)
        raise ArgumentError(
            f"Normal does not mix with other assumptions: candidate {names[normal.index(True)]!r} "
            f"is Normal and candidate {names[normal.index(False)]!r} is not. Use it for all "
            "candidates or none."
        )
    return tuple(found)


def describe(assumptions: tuple[Assumption | None, ...], *, paired: bool) -> str:
    """Return the assumptions as the end of a sentence that says "assuming ..."."""
    distinct = list(dict.fromkeys(assumptions))
    if isinstance(distinct[0], Normal):
        return "samples are jointly normal" if paired else str(distinct[0])
    if len(distinct) == 1:
        return str(distinct[0] or "nothing")
    kinds = {
        "Bounded": "bounds",
        "SubGaussian": "sub-Gaussian sigma",
        "Moment": "moment bound",
        "Spread": "spread",
    }
    named = dict.fromkeys(kinds[type(each).__name__] for each in distinct if each)
    return f"each candidate keeps to its own {' or '.join(named)}"
