"""The sizes of bets on quantiles and ratios. They aim at the margin that the tolerance leaves."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import Assets, signed
from relpac.confidence.assets import Wager
from relpac.proofs.asset_duels import joint_gains
from relpac.proofs.claims import TRAILING_SHARE, Claim, Says
from relpac.proofs.claims_rule import ClaimsRule
from relpac.steering.tuning import TUNED

# Bets that ignore the samples. They win any margin in the end, whatever the forecasts were.
_FIXED_BETS: Floats = np.array([0.99, *4.0 ** -np.arange(1, 11)])


class _Staged:
    """Gamblers at multiples of Kelly's bet, and fixed ones, whose bets change as the rows grow."""

    __slots__ = ()

    @property
    def weights(self) -> tuple[float, ...]:
        fixed = TUNED.asset_fixed_weight
        return (*TUNED.asset_weights, *fixed / np.arange(1, 1 + _FIXED_BETS.size))

    def stage_end(self, rows: int) -> int:
        return int(1.4 * rows) + 8

    def _at(self, kelly: float) -> Floats:
        multiples = TUNED.asset_least_multiple * 2.0 ** np.arange(len(TUNED.asset_weights))
        return np.concatenate([np.minimum(kelly * multiples, TUNED.asset_cap), _FIXED_BETS])


@attrs.frozen
class OwnBettor(_Staged):
    """Bets on one arm. Given its value, `reach` returns the least lead that is worth a bet.

    `edge` is the value that the arm must be proved to exceed, if that is known.
    """

    reach: Callable[[float], float]
    edge: float | None = None

    def bets(self, assets: Assets, *earlier: Floats) -> Floats:
        wager = Wager(assets, earlier[0], None)
        if not math.isfinite(wager.value):
            return self._at(TUNED.asset_first_bet)
        reach = self.reach(wager.value)
        target = wager.value - reach if self.edge is None else self.edge
        return self._at(_kelly(wager.gains(target), reach * _slope(wager)))


@attrs.frozen
class SharedBettor(_Staged):
    """Bets that one paired arm is above the `floor` of another, by `share` of the tolerance."""

    floor: Callable[[float], float]
    share: float

    def bets(self, assets: Assets, *earlier: Floats) -> Floats:
        first = Wager(assets, earlier[0], None)
        second = Wager(assets.mirrored(), signed(earlier[1], -1), None)
        middle = (first.value - second.value) / 2
        if not math.isfinite(middle):
            return self._at(TUNED.asset_first_bet)
        x = self.floor(middle)
        split = assets.stake(middle) / (assets.stake(middle) + second.assets.stake(-middle))
        least = self.share * abs(middle - x) * split * _slope(first)
        return self._at(_kelly(joint_gains(first, second, x, middle, middle), least))


def asset_bettor_for(rule: ClaimsRule, claim: Claim | None) -> OwnBettor | SharedBettor:
    """Return the bettor of a claim, or with None that of an independent arm in any claim."""
    least = rule.question.least_margin
    if claim is None:
        return OwnBettor(lambda value: TUNED.asset_own_part * least * rule.goal.tolerance(value))
    if claim.is_on_a_limit:
        band = rule.bands[claim.other]
        return OwnBettor(lambda value: (band.high - band.low) / 2, rule.floor(claim, 0))
    share = TRAILING_SHARE if claim.says is Says.TRAILS else 1
    return SharedBettor(functools.partial(rule.floor, claim), least / share)


def evidence_rates(rule: ClaimsRule, claim: Claim) -> list[float]:
    """Return about what a sample of each independent arm adds to a claim where it is weakest."""
    (first, second), (assets, _) = rule.columns(claim), rule.laws(claim)
    if (weakest := rule.weakest.get(claim)) is None or not isinstance(assets, Assets):
        return [1.0, 1.0]
    both = (
        Wager(assets, first, None).gains(rule.floor(claim, weakest)),
        Wager(assets.mirrored(), signed(second, -1), None).gains(-weakest),
    )
    # A margin within the noise may yet be a real one.
    squares = [float(gains @ gains) / gains.size or 1.0 for gains in both]
    return [
        max(float(gains.mean()), 0) ** 2 / square + TUNED.asset_doubt / gains.size
        for gains, square in zip(both, squares, strict=True)
    ]


def _slope(wager: Wager) -> float:
    """Return about how fast the mean gain rises as x falls from the value of the rows."""
    deviation = wager.assets.deviation(wager.rows)
    return float(wager.gains(wager.value).std()) / deviation if deviation else 0.0


def _kelly(gains: Floats, least: float) -> float:
    """Return the bet of fastest growth on rows like these, if their mean is at least `least`."""
    squares = gains * gains
    # One imaginary loss keeps rows that have not met the tail yet from looking safe.
    square, mean = (float(squares.sum()) + 1) / (gains.size + 1), float(gains.mean())
    error = math.sqrt(square / gains.size)
    margin = max(mean - TUNED.asset_caution * error, least, TUNED.asset_least_aim * error)
    # For gains with two values, this is their variance if their mean were 0.
    skew = (float(squares @ gains) - 1) / (gains.size + 1) / square
    return margin / min(max(square - mean * skew, square / 3), 3 * square)
