"""Each question as the claims that its answers need.

A wrong answer needs one of at most `count` false claims, which the true means fix before any
sample. So each claim is proved at the run's risk divided by `count`.
docs/methods/guarantee-questions.md proves each count.
"""

import abc
import enum
import inspect
from collections.abc import Hashable, Iterator
from typing import ClassVar, NamedTuple, Protocol, Self

import attrs
import numpy as np

from relpac._support.arrays import Bools, Ints
from relpac.questions import Asked

#: Stands for whichever other arm, or limit, will do.
ANY = -1
#: An arm is passed over only if it trails by more than this share of the tolerance.
TRAILING_SHARE = 0.5


class Says(enum.Enum):
    HOLDS = "the arm's mean is within the tolerance of the other's, or better"
    TRAILS = "it is worse than the other's by more than a share of the tolerance"
    PASSES = "its mean of the other, a limit's metric, is not beyond the far side of the band"
    FAILS = "that mean is beyond the near side of the band"

    # Claims are looked up very often, and an Enum's own hash is written in Python.
    __hash__ = object.__hash__


class Claim(NamedTuple):
    says: Says
    arm: int
    other: int

    @property
    def is_on_a_limit(self) -> bool:
        """Whether `other` is the position of a limit, and not an arm."""
        return self.says in (Says.PASSES, Says.FAILS)


#: Claims of which any one will do.
Need = tuple[Claim, ...]
Arms = tuple[int, ...]


class Looks(Protocol):
    """How the arms look so far. It only picks the answer to try, so it need not be right."""

    def best_of(self, arms: Arms, k: int) -> Arms:
        """Return the `k` of `arms` that look best, from the best down."""

    def is_good_enough(self, arm: int) -> bool:
        """Return whether `arm` looks to be within the tolerance of the best."""

    def is_feasible(self, arm: int) -> bool:
        """Return whether `arm` looks to meet every limit."""

    def safest(self, arms: Arms) -> int:
        """Return the one of `arms` that looks easiest to prove within every limit."""


@attrs.frozen
class Question(abc.ABC):
    """A question about `arms`, which are in order of preference where there is one.

    A subclass is found by its `kind`, which is that of the `Asked`, and by `has_limits`.
    """

    arms: Arms
    n_limits: int = 0
    kind: ClassVar[str]
    has_limits: ClassVar[bool] = False
    #: The least margin, in tolerances, of a claim on two arms that is worth trying. It sizes bets.
    least_margin: ClassVar[float] = 1.0
    #: Whether it has an objective, and not just limits.
    compares: ClassVar[bool] = True

    @classmethod
    def of(cls, asked: Asked, arms: Arms) -> Self:
        return cls(arms, len(asked.limits))

    @abc.abstractmethod
    def count(self) -> int:
        """Return N, the most false claims that all the wrong answers rest on between them."""

    @abc.abstractmethod
    def needs(self, chosen: Arms) -> Iterator[Need]:
        """Yield what must be proved before `chosen` is certified."""

    @abc.abstractmethod
    def likely_answer(self, looks: Looks) -> Arms:
        """Return the arms that look like the answer."""

    def reported(self, chosen: Arms) -> Arms:
        """Return the arms that a result shows as chosen."""
        return chosen

    def gap_pairs(self, chosen: Arms) -> tuple[list[Claim], int] | None:
        """Return the Holds whose worst shortfall is the gap, and how many ways its risk is split.

        None means that there is no gap, as for limits, whose units differ.
        """
        return None

    def place(self, claim: Claim) -> Hashable:
        """Return the place of `claim` on the list of false claims. No two on it share one."""
        return claim

    def _passes(self, chosen: Arms) -> Iterator[Need]:
        return ((Claim(Says.PASSES, arm, at),) for arm in chosen for at in range(self.n_limits))

    def _others(self, chosen: Arms) -> list[int]:
        left_out = set(self.arms).difference(chosen)
        return [arm for arm in self.arms if arm in left_out]


@attrs.frozen(kw_only=True)
class TopK(Question):
    """Each chosen mean is within the tolerance of each that is left out or, if `ordered`, later."""

    k: int
    ordered: bool
    kind = "top"

    @classmethod
    def of(cls, asked: Asked, arms: Arms) -> Self:
        assert asked.k is not None
        return cls(arms, k=asked.k, ordered=asked.ordered)

    def count(self) -> int:
        among_the_chosen = self.k * (self.k - 1) // 2 if self.ordered else 0
        return self.k * (len(self.arms) - self.k) + among_the_chosen

    def place(self, claim: Claim) -> Hashable:
        return frozenset((claim.arm, claim.other))

    def needs(self, chosen: Arms) -> Iterator[Need]:
        ranked, needed = self.pairs(chosen)
        for arm, against in zip(chosen, needed, strict=True):
            yield from ((Claim(Says.HOLDS, arm, other),) for other in ranked[against].tolist())

    def pairs(self, chosen: Arms) -> tuple[Ints, Bools]:
        """Return all the arms, and for each chosen arm those that it must hold against."""
        ranked = np.array([*chosen, *self._others(chosen)])
        last = np.arange(len(chosen)) if self.ordered else np.full(len(chosen), len(chosen) - 1)
        return ranked, np.arange(ranked.size) > last[:, None]

    def likely_answer(self, looks: Looks) -> Arms:
        return looks.best_of(self.arms, self.k)

    def gap_pairs(self, chosen: Arms) -> tuple[list[Claim], int]:
        return [claim for (claim,) in self.needs(chosen)], self.count()


@attrs.frozen(kw_only=True)
class _ByPreference(Question):
    """A question that seeks an early arm. With `prices`, no arm precedes one of its own price."""

    prices: tuple[float, ...] | None = None

    @classmethod
    def of(cls, asked: Asked, arms: Arms) -> Self:
        return cls(arms, len(asked.limits), prices=asked.prices if asked.any_tie else None)

    def _tied_with(self, arm: int) -> Arms:
        """Return `arm` and those that are preferred just as much, in their order."""
        if (prices := self.prices) is None:
            return (arm,)
        return tuple(other for other in self.arms if prices[other] == prices[arm])

    def _n_before(self, arm: int) -> int:
        """Return how many of the first arms are preferred to `arm`."""
        return self.arms.index(self._tied_with(arm)[0])


class FirstGoodEnough(_ByPreference):
    """The chosen mean is within the tolerance of the best, and each earlier one trails the best."""

    kind = "cheapest"
    least_margin = (1 - TRAILING_SHARE) / 2

    def count(self) -> int:
        return 2 * len(self.arms) - 3

    def place(self, claim: Claim) -> Hashable:
        return claim.says, claim.arm if claim.says is Says.HOLDS else claim.other

    def needs(self, chosen: Arms) -> Iterator[Need]:
        (choice,), place = chosen, self._n_before(*chosen)
        yield from ((Claim(Says.TRAILS, arm, ANY),) for arm in self.arms[:place])
        yield from ((Claim(Says.HOLDS, choice, arm),) for arm in self.arms[place:] if arm != choice)

    def likely_answer(self, looks: Looks) -> Arms:
        first = next(filter(looks.is_good_enough, self.arms[:-1]), self.arms[-1])
        if len(tied := self._tied_with(first)) == 1:
            return tied
        return looks.best_of(tuple(filter(looks.is_good_enough, tied)) or (first,), 1)

    def gap_pairs(self, chosen: Arms) -> tuple[list[Claim], int]:
        others = self._others(chosen)
        return [Claim(Says.HOLDS, chosen[0], other) for other in others], len(others)


class Gate(FirstGoodEnough):
    """Of a new arm and its baseline, in that order. To choose the baseline is to fail."""

    kind = "no worse"

    def reported(self, chosen: Arms) -> Arms:
        return chosen if chosen == self.arms[:1] else ()

    def gap_pairs(self, chosen: Arms) -> tuple[list[Claim], int]:
        return super().gap_pairs(self.arms[:1])


class WhichFeasible(Question):
    """The chosen arms are acceptable, and no other is clearly so."""

    kind, has_limits, compares = "passing", True, False

    def count(self) -> int:
        return len(self.arms) * self.n_limits

    def place(self, claim: Claim) -> Hashable:
        return claim.arm, claim.other

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        yield from ((Claim(Says.FAILS, arm, ANY),) for arm in self._others(chosen))

    def likely_answer(self, looks: Looks) -> Arms:
        return tuple(filter(looks.is_feasible, self.arms))


class FirstFeasible(_ByPreference):
    """The chosen arm, if any, is acceptable, and no earlier one is clearly so."""

    kind, has_limits, compares = "cheapest", True, False

    def count(self) -> int:
        return len(self.arms) - 1 + self.n_limits

    def place(self, claim: Claim) -> Hashable:
        return _place_within_limits(claim)

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        earlier = self.arms[: self._n_before(*chosen)] if chosen else self.arms
        yield from ((Claim(Says.FAILS, arm, ANY),) for arm in earlier)

    def likely_answer(self, looks: Looks) -> Arms:
        if (first := next(filter(looks.is_feasible, self.arms), None)) is None:
            return ()
        tied = tuple(filter(looks.is_feasible, self._tied_with(first)))
        return (looks.safest(tied),) if len(tied) > 1 else tied


class BestFeasible(Question):
    """The chosen arm, if any, is acceptable, and within tolerance of each that is clearly so."""

    kind, has_limits = "best", True

    def count(self) -> int:
        return len(self.arms) - 1 + self.n_limits

    def place(self, claim: Claim) -> Hashable:
        return _place_within_limits(claim)

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        for other in self._others(chosen):
            yield (
                Claim(Says.FAILS, other, ANY),
                *(Claim(Says.HOLDS, arm, other) for arm in chosen),
            )

    def likely_answer(self, looks: Looks) -> Arms:
        return looks.best_of(tuple(filter(looks.is_feasible, self.arms)), 1)


def _place_within_limits(claim: Claim) -> Hashable:
    """The list has the Fails of only one arm, and one other claim for each of the other arms."""
    return (claim.says, claim.other) if claim.says is Says.FAILS else claim.arm


def question_for(asked: Asked, n_arms: int) -> Question:
    """Return the question, among the classes of this module, that proves what was `asked`."""
    (found,) = (
        each
        for each in globals().values()
        if isinstance(each, type) and issubclass(each, Question) and not inspect.isabstract(each)
        if (each.kind, each.has_limits) == (asked.kind, bool(asked.limits))
    )
    return found.of(asked, asked.order or tuple(range(n_arms)))
