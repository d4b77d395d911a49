"""Predicts scores from how hard each instance is, and aims the bets of the method "guided".

Scores here are scaled to [0, 1], with higher better. Nothing here sees the order of the instances.
"""

import math
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.proofs.weighted import ABOVE, BELOW, Aim, WeightedEvidence

# A hint counts as at most this many cells, so that the race can overrule it.
_CELLS_OF_A_HINT = 4
_CELLS_OF_THE_MEAN_HINT = 0.5
# Every instance keeps this share of an average chance, however wrong its hint.
_LEAST_WEIGHT = 0.05
# The priors of the intercept, of the slope on the ease, and of that on the baseline's score.
_PRIOR_SPREADS = np.array([1.0, 0.5, 2.5])
_LEAST_DISPERSION = 0.02
_LARGEST_BET = 0.9
# No bet aims at a margin of fewer standard deviations of the unseen scores' total than this.
_USUAL_MARGIN = 5.0


class Ease:
    """How easy each instance looks, from its hint and from the cells of the arms."""

    def __init__(self, hints: Floats) -> None:
        self.typical = float(np.clip(hints.mean(), 0.01, 0.99))
        # Coarse hints rest on few scores: the average of n scores of 0 or 1 has n + 1 values.
        cells = np.clip(np.unique(hints).size - 1, 1, _CELLS_OF_A_HINT)
        self._sums = cells * hints + _CELLS_OF_THE_MEAN_HINT * self.typical
        self._counts = np.full(hints.size, cells + _CELLS_OF_THE_MEAN_HINT)
        self._cells: dict[int, tuple[Floats, Bools]] = {}

    def learn(self, arm: int, scores: Floats, seen: Bools) -> None:
        """Take in all the cells of an arm. `scores` is 0 wherever `seen` is."""
        earlier_scores, earlier_seen = self._cells.get(arm, (0, 0))
        self._sums += scores - earlier_scores
        self._counts = self._counts + seen - earlier_seen
        self._cells[arm] = scores, seen

    def apart_from(self, arm: int | None) -> Floats:
        """Return each instance's expected score, by the hints and by all arms but `arm`."""
        scores, seen = (0, 0) if arm is None else self._cells.get(arm, (0, 0))
        ease: Floats = (self._sums - scores) / (self._counts - seen)
        return ease

    def weights(self, *, both_sides: bool) -> Floats:
        """Return weights that favour the instances in doubt, or for upper limits the hard ones."""
        ease = self.apart_from(None)
        sizes = np.sqrt((1 - ease) * (ease if both_sides else 1))
        weights: Floats = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * sizes / sizes.mean()
        return weights


class Predictor:
    """A logistic regression of one arm's scores on the ease, and on a `baseline`'s scores.

    Attributes
    ----------
    predictions, total, error
        The predicted scaled scores, the total that they lead to, and its standard error.
    """

    def __init__(
        self,
        arm: int,
        evidence: WeightedEvidence,
        ease: Ease,
        weights: Floats,
        baseline: Floats | None = None,
    ) -> None:
        self._arm, self.evidence, self._ease, self._weights = arm, evidence, ease, weights
        self._others = [] if baseline is None else [baseline - baseline.mean()]
        self._prior = np.array([_logit(ease.typical), 1, 0])[: 2 + len(self._others)]
        self._precision = np.diag(_PRIOR_SPREADS[: self._prior.size] ** -2)
        self._coefficients, self._dispersion = self._prior, 1.0
        self.total = self.error = math.nan

    @property
    def mean(self) -> float:
        """The predicted mean, in the samples' units."""
        return self.evidence.mean_of(self.total)

    def refit(self) -> None:
        """Predict anew from all the cells so far."""
        unseen, scores = self.evidence.unseen, self.evidence.scaled
        self._ease.learn(self._arm, scores, ~unseen)
        ease = _logit(self._ease.apart_from(self._arm)) - _logit(self._ease.typical)
        features = np.array([np.ones(ease.size), ease, *self._others])
        curvature = self._fit(features[:, ~unseen], scores[~unseen])
        self.predictions = np.clip(_expit(self._coefficients @ features), 1e-6, 1 - 1e-6)
        noise = self.predictions * (1 - self.predictions)
        squares = np.square(scores - self.predictions) @ ~unseen
        self._dispersion = min(max((squares + 0.5) / (noise @ ~unseen + 0.5), _LEAST_DISPERSION), 1)
        gradient = features @ (noise * unseen)
        self._to_come = float(self.predictions @ unseen)
        self.total = float(scores.sum()) + self._to_come
        self.error = math.sqrt(
            gradient @ np.linalg.solve(curvature, gradient) + self._dispersion * gradient[0]
        )
        # The variance of one draw's estimate of the total.
        self._variance = float(
            self._dispersion * (self._weights @ unseen) * ((noise / self._weights) @ unseen)
        )

    def aim_at(self, low: float, high: float) -> None:
        """Bet that the mean is above `low`, and that it is below `high`.

        A predicted lead is mostly noise at first, so it is drawn towards the usual margin.
        """
        usual = _USUAL_MARGIN * math.sqrt(self._variance / self.evidence.n_unseen)
        trust = 1 / (1 + (self.error / (2 * usual)) ** 2)
        leads = self.total - self.evidence.total_of(low), self.evidence.total_of(high) - self.total
        self._stake([usual + trust * max(lead - usual, 0) for lead in leads])

    def aim_within(self, tolerance: float) -> None:
        """Bet that the mean is within `tolerance` of its prediction."""
        self._stake([self.evidence.total_of(self.mean + tolerance) - self.total] * 2)

    def _stake(self, margins: Sequence[float]) -> None:
        """Place Kelly's bets for these margins in the total, above and below."""
        rooms, aims = (self._to_come, self.evidence.n_unseen - self._to_come), []
        for side, wanted, room in zip((ABOVE, BELOW), margins, rooms, strict=True):
            margin = min(wanted, 0.9 * room)
            rate = margin / (self._variance + margin**2) if margin > 0 else 0
            aims.append(Aim(self.total - side * margin, rate, _LARGEST_BET))
        self.evidence.stake(self.predictions, aims)

    def _fit(self, features: Floats, scores: Floats) -> Floats:
        """Move the coefficients to their most likely values, and return the curvature there."""
        for _ in range(8):
            fitted = _expit(self._coefficients @ features)
            slope = features @ (scores - fitted) / self._dispersion
            slope -= self._precision @ (self._coefficients - self._prior)
            curvature: Floats = (features * (fitted * (1 - fitted))) @ features.T
            curvature = curvature / self._dispersion + self._precision
            step = np.linalg.solve(curvature, slope)
            size = abs(step).max()
            self._coefficients = self._coefficients + step / max(size, 1)
            if size < 0.1:
                break
        return curvature


def _logit(chance: Floats | float) -> Floats:
    return np.log(np.divide(chance, 1 - chance))


def _expit(odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(odds / 2)
