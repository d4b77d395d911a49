"""Each question as the claims that its answers need. docs/methods/guarantee.md proves each `count`.

A wrong answer needs one of at most `count` false claims, which the true means fix before any
sample. So each claim is proved at the run's risk divided by `count`.
"""

import abc
import enum
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import attrs

#: Stands for whichever other arm, or limit, will do.
ANY = -1
#: An arm is passed over only if it trails by more than this share of the tolerance.
TRAILING_SHARE = 0.5


class Says(enum.Enum):
    HOLDS = "the arm's mean is within the tolerance of the other's, or better"
    TRAILS = "it is worse than the other's by more than a share of the tolerance"
    PASSES = "its mean of the other, a limit's metric, is not beyond the far side of the band"
    FAILS = "that mean is beyond the near side of the band"


class Claim(NamedTuple):
    says: Says
    arm: int
    other: int


#: Claims of which any one will do.
Need = tuple[Claim, ...]
Arms = tuple[int, ...]


@attrs.frozen
class Question(abc.ABC):
    """`arms` are those that the question is about, in order of preference where there is one."""

    arms: Arms
    n_limits: int = 0
    #: The least margin, in tolerances, of a claim on two arms that is worth trying. It sizes bets.
    least_margin: ClassVar[float] = 1.0
    #: Whether it has an objective, and not just limits.
    compares: ClassVar[bool] = True

    @abc.abstractmethod
    def count(self) -> int: ...

    @abc.abstractmethod
    def needs(self, chosen: Arms) -> Iterator[Need]:
        """What must be proved before `chosen` is certified."""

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

    def count(self) -> int:
        return self.k * (len(self.arms) - self.k) + self.ordered * self.k * (self.k - 1) // 2

    def needs(self, chosen: Arms) -> Iterator[Need]:
        others = self._others(chosen)
        for place, arm in enumerate(chosen, 1):
            for other in (*(chosen[place:] if self.ordered else ()), *others):
                yield (Claim(Says.HOLDS, arm, other),)


class FirstGoodEnough(Question):
    """The chosen mean is within the tolerance of the best, and each earlier one trails the best."""

    least_margin = (1 - TRAILING_SHARE) / 2

    def count(self) -> int:
        return 2 * len(self.arms) - 3

    def needs(self, chosen: Arms) -> Iterator[Need]:
        place = self.arms.index(*chosen)
        yield from ((Claim(Says.TRAILS, arm, ANY),) for arm in self.arms[:place])
        yield from ((Claim(Says.HOLDS, chosen[0], other),) for other in self.arms[place + 1 :])


class Gate(FirstGoodEnough):
    """Of a new arm and its baseline, in that order. To choose the baseline is to fail."""


class WhichFeasible(Question):
    """The chosen arms are acceptable, and no other is clearly so."""

    compares = False

    def count(self) -> int:
        return len(self.arms) * self.n_limits

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        yield from ((Claim(Says.FAILS, arm, ANY),) for arm in self._others(chosen))


class FirstFeasible(Question):
    """The chosen arm, if any, is acceptable, and no earlier one is clearly so."""

    compares = False

    def count(self) -> int:
        return len(self.arms) - 1 + self.n_limits

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        earlier = self.arms[: self.arms.index(*chosen)] if chosen else self.arms
        yield from ((Claim(Says.FAILS, arm, ANY),) for arm in earlier)


class BestFeasible(Question):
    """The chosen arm, if any, is acceptable, and within tolerance of each that is clearly so."""

    def count(self) -> int:
        return len(self.arms) - 1 + self.n_limits

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield from self._passes(chosen)
        for other in self._others(chosen):
            yield (
                Claim(Says.FAILS, other, ANY),
                *(Claim(Says.HOLDS, arm, other) for arm in chosen),
            )
