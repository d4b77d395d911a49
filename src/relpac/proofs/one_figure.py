"""The stopping rule for an estimate of a quantile or a ratio."""

import math

from relpac._support.arrays import Floats
from relpac.assets import Assets, signed
from relpac.confidence.assets import AssetEvidence, Wager
from relpac.proofs.asset_duels import StagedGamblers
from relpac.proofs.bettors import AssetBettor
from relpac.proofs.one_mean import intersection, nearest_answer
from relpac.protocol import Answer, Problem


class FigureRule:
    """A confidence sequence for the figure of arm 0, intersected over time as `interval`."""

    def __init__(self, problem: Problem, assets: Assets, bettor: AssetBettor) -> None:
        self._problem, self._samples = problem, AssetEvidence(assets)
        self._sides = [
            (sign, own, StagedGamblers(bettor))
            for sign, own in ((1, assets), (-1, assets.mirrored()))
        ]
        self.interval = assets.possible

    @property
    def value(self) -> float:
        """The figure of the samples."""
        return self._samples.value

    def add(self, samples: Floats) -> None:
        """Take in the next samples, and narrow `interval` by them."""
        self._samples.absorb(samples)
        level, ends = math.log(2 / self._problem.goal.risk), []
        for sign, assets, gamblers in self._sides:
            rows = signed(self._samples.rows, sign)
            wager = Wager(assets, rows, self._problem.population, gamblers.ready_for(assets, rows))
            ends.append(sign * wager.limit(level))
        self.interval = intersection(self.interval, (ends[0], ends[1]))

    def answer(self) -> Answer | None:
        """Return the estimate once there is one, or once no samples are left."""
        if math.isfinite(self.value) and all(map(math.isfinite, self.interval)):
            return nearest_answer(self._problem.goal, self.interval, self.value)
        exhausted = self._samples.stats.count == self._problem.population
        return Answer(self.value, certified=False) if exhausted else None
