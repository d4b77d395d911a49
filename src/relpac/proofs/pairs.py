"""The one test of a pair: that an arm's mean is above some lines in another arm's mean."""

import math
from collections.abc import Callable, Sequence

from relpac._support.arrays import Floats, Interval
from relpac.assumptions import Assumption, Bounded, Normal, Spread, SubGaussian
from relpac.confidence import evidence_for
from relpac.proofs.bettors import Bettor, NormalBettor
from relpac.proofs.duels import AimedDuel, Duel, Line, MixtureDuel, NormalDuel, difference
from relpac.proofs.grants import Grants, one_unit
from relpac.proofs.rows import cut_to_shorter, exact_lead
from relpac.proofs.spread_duels import AimedSpreadDuel, FixedSpreadDuel

#: The assumptions about a leader and a rival. A limit in place of the rival has None.
Laws = tuple[Assumption | None, Assumption | None]
#: Under `Spread`, this share of a pair's risk goes to limits for the two arms' own means.
SPREAD_SHARE = 0.1
#: With several lines, this share of the risk goes to the one on which the rival's mean lies.
MAIN_SHARE = 0.9


def duels_share(laws: Laws) -> float:
    """Return the share of a pair's risk that is left for its duels."""
    return 1 - SPREAD_SHARE if all(isinstance(law, Spread) for law in laws) else 1.0


class PairTest:
    """The duels of a leader against a rival, one for each of `lines`.

    If the leader's mean is not above a line, that line's evidence ever reaches ``level(risk)`` with
    probability at most `risk`. Under `Spread` this holds only at the `risk` that is given here.

    With a `bettor`, the bets follow the order of the rows. With None they are mixtures of fixed
    bets, which ignore it. The arms may depend on each other unless they are `independent`.
    A bettor's capital comes from `grants`, and the risk is in proportion to it.

    Attributes
    ----------
    evidence, peaks
        Each line's log evidence now, and the most that it has shown.
    fed, lead
        The rows taken in, and how far the leader's total is ahead on them.
    """

    def __init__(
        self,
        laws: Laws,
        lines: list[Line],
        risk: float,
        *,
        bettor: Bettor | None,
        population: int | None,
        independent: bool = False,
        grants: Grants = one_unit,
    ) -> None:
        self._grants = grants
        self.lines, self.share = lines, duels_share(laws)
        self.evidence = self.peaks = [-math.inf] * len(lines)
        self.fed, self.lead = 0, 0.0
        self._laws, self._bettor, self._n_ties = laws, bettor, 0
        self._duels = [self._duel(line, risk, population, independent) for line in lines]

    def level(self, risk: float) -> float:
        """Return the log evidence at which a duel is won."""
        return -math.log(self.share * risk)

    def feed(self, leader: Floats, rival: Floats, most: int) -> None:
        """Take in the next of the pair's shared rows: `most` of them, or all if bets are fixed."""
        piece = slice(self.fed, None if self._bettor is None else self.fed + most)
        leader, rival = leader[piece], rival[piece]
        self.evidence = [duel.feed(leader, rival) for duel in self._duels]
        self.fed += leader.size
        self.lead += float((leader - rival).sum())
        self._n_ties += int((leader == rival).sum())
        # Scores such as accuracies can tie by chance, which Normal would take for no variance.
        stages = [law.first_stage for law in self._laws if isinstance(law, Normal)]
        if self.fed >= 2 * max(stages, default=0) or 2 * self._n_ties < self.fed:
            self.peaks = list(map(max, self.peaks, self.evidence))

    def _duel(self, line: Line, risk: float, population: int | None, independent: bool) -> Duel:
        (leader, rival), bettor = self._laws, self._bettor
        if isinstance(leader, Spread) and isinstance(rival, Spread):
            if bettor is None:
                return FixedSpreadDuel(leader, rival, line, SPREAD_SHARE * risk)
            return AimedSpreadDuel(leader, rival, line, SPREAD_SHARE * risk, bettor, self._grants)
        assert leader is not None
        law = leader if rival is None else difference(leader, rival, line.slope)
        if independent and isinstance(leader, SubGaussian) and isinstance(rival, SubGaussian):
            law = SubGaussian(math.hypot(leader.sigma, line.slope * rival.sigma))
        if isinstance(law, Bounded) and bettor is not None:
            return AimedDuel(law, line, population, bettor, self._grants)
        if isinstance(law, Normal) and isinstance(bettor, NormalBettor):
            return NormalDuel(law, line, bettor, self._grants)
        return MixtureDuel(law, line)


def surplus_on_the_floor(
    lines: Sequence[Line],
    surpluses: Sequence[float],
    rival_interval: Callable[[], Interval],
    other_lines_share: float = 0.0,
) -> float:
    """Return the log evidence to spare that a leader is above the floor that `lines` make up.

    That is proved once the result is not negative. Each of `surpluses` is a line's evidence less
    the level that it would need alone. With several lines, the one at the rival's mean must be won
    at `MAIN_SHARE` of the risk, or wrongly ruled out by `rival_interval`. Any other line may be won
    instead, at its part of `other_lines_share`. The interval has the rest of the risk.
    """
    best = max(surpluses)
    if len(lines) == 1:
        return best
    if other_lines_share and (spare := best + math.log(other_lines_share / (len(lines) - 1))) >= 0:
        return spare
    price = -math.log(MAIN_SHARE)
    if best < price:
        return best - price
    low, high = rival_interval()
    possible = [
        surplus
        for line, surplus in zip(lines, surpluses, strict=True)
        if line.first <= high and low <= line.last
    ]
    return min(possible, default=-math.inf) - price


def excess(
    laws: Laws, own: Floats, other: Floats, risk: float, population: int | None, least: float
) -> float:
    """Return an upper limit for the mean of `other` less that of `own`, or `least` if that is more.

    At any number of rows, it is ever too low with probability at most `risk`.
    """
    (first, second), most = laws, math.inf
    level = -math.log(duels_share(laws) * risk)
    if population is not None and isinstance(first, Bounded) and isinstance(second, Bounded):
        # However the instances not yet met turn out, the totals can differ by no more than this.
        unmet = (population - other.size) * second.high - (population - own.size) * first.low
        most = exact_lead(other, own, unmet) / population
    own, other = cut_to_shorter(own, other)
    if isinstance(first, Spread) and isinstance(second, Spread):
        line = Line(1, least, -math.inf, math.inf)
        duel = FixedSpreadDuel(first, second, line, SPREAD_SHARE * risk)
        return least if duel.feed(own, other) >= level else max(least, duel.least_allowance(level))
    evidence = evidence_for(difference(first, second, 1), population)
    evidence.absorb(own - other)
    if most <= least or evidence.above(-least) >= level:
        return least
    return max(least, min(most, -evidence.limit(level, +1)))
