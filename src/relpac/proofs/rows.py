"""The samples of several arms, kept in order so that any two can be compared row by row."""

import math
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import Assets, signed
from relpac.assumptions import Assumption, negated
from relpac.confidence import Evidence, evidence_for
from relpac.confidence.population import appended


class ArmRows:
    """Each arm's samples of one figure. Row t is the t-th sample of each arm."""

    def __init__(
        self, assumptions: Sequence[Assumption | None], population: int | None = None
    ) -> None:
        self.counts = [0] * len(assumptions)
        self._assumptions, self._population = assumptions, population
        self._stores: list[Floats] = list(map(no_rows, assumptions))
        self._evidence: dict[tuple[int, int], Evidence] = {}

    def add(self, arm: int, values: Floats) -> None:
        self._stores[arm] = appended(self._stores[arm], self.counts[arm], values)
        self.counts[arm] += len(values)

    def of(self, arm: int, sign: int = 1) -> Floats:
        """Return an arm's samples, times `sign`. Later samples leave the array alone."""
        return signed(self._stores[arm][: self.counts[arm]], sign)

    def shared(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Return two arms' samples on the rows that both have met."""
        return cut_to_shorter(self.of(first), self.of(second))

    def assumption(self, arm: int, sign: int = 1) -> Assumption | None:
        """Return what is assumed of an arm's samples, times `sign`."""
        return self._assumptions[arm] if sign > 0 else negated(self._assumptions[arm])

    def evidence(self, arm: int, sign: int = 1) -> Evidence:
        """Return the confidence sequence for the mean of an arm's samples, times `sign`."""
        if (arm, sign) not in self._evidence:
            self._evidence[arm, sign] = evidence_for(self.assumption(arm, sign), self._population)
        evidence = self._evidence[arm, sign]
        evidence.absorb(self.of(arm, sign)[evidence.stats.count :])
        return evidence


def cut_to_shorter(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return two columns on the rows that both have."""
    return first[: len(second)], second[: len(first)]


def no_rows(law: Assumption | None) -> Floats:
    """Return an empty array of the shape that samples under `law` have."""
    return np.empty((0, law.width) if isinstance(law, Assets) and law.width > 1 else 0)


def by_figure(laws: Sequence[Assumption | None], batch: Floats) -> list[Floats]:
    """Return the samples of each figure in a batch, which has their numbers as (stream, row)."""
    streams, found, start = np.atleast_2d(batch), [], 0
    for law in laws:
        width = law.width if isinstance(law, Assets) else 1
        found.append(streams[start] if width == 1 else streams[start : start + width].T)
        start += width
    return found


def exact_lead(first: Floats, second: Floats, head_start: float = 0.0) -> float:
    """Return the total of `first` less that of `second`, plus `head_start`, rounded only once."""
    return math.fsum([head_start, *first.tolist(), *(-second).tolist()])


def exact_mean(values: Floats) -> float:
    """Return a mean that is the same for the same values in any order."""
    return math.fsum(values.tolist()) / values.size
