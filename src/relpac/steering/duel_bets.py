"""The sizes of bets on paired rows. `relpac.proofs.bettors` says what each method returns."""

import math

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.proofs.bettors import HEDGED_STAKE, PanelHistory
from relpac.steering.tuning import TUNED

_MULTIPLES: Floats = np.array([0.5, 1, 1.3])


def cautious_bets(means: Floats, squares: Floats) -> Floats:
    """Return bets that gain in the long run on any margins from -1 up with these two moments.

    Kelly's bet to second order, mean over mean square, can be ruined by rare large losses. This
    one earns at least half of itself times the mean, whatever the law, so that every race ends.
    """
    edges = np.maximum(means, 0)
    bets: Floats = edges / (squares + edges)
    return bets


class KellyBettor:
    """Bets cautiously, one and two times Kelly's estimate, and once heavily."""

    @property
    def weights(self) -> tuple[float, ...]:
        return TUNED.duel_shares

    def least(self, tied: Floats) -> Floats:
        return tied

    def hedger(self, cv: float) -> "RowForecast":
        return RowForecast(cv)

    def bounded_bets(
        self, sums: Floats, seen: Ints, head_start: Floats | float, top: float
    ) -> Floats:
        mean, square, least = (sums + np.array([[0], [TUNED.duel_prior], [0]])) / (seen + 1)
        error = np.sqrt(square / (seen + 1))
        aim = np.maximum(np.maximum(least, mean - error), TUNED.duel_least_aim * error)
        kelly = np.maximum(aim + head_start, 0) / square
        cautious = cautious_bets(mean + head_start, square)
        bets = np.array([cautious, kelly, 2 * kelly, np.ones(seen.size)])
        capped: Floats = np.minimum(bets, np.array(TUNED.duel_caps)[:, None])
        return capped


class LadderBettor(KellyBettor):
    """Kelly's bet at each of a ladder of margins, from the least that a claim can have.

    That is `share` of the margin of a tie, plus `constant`. Under bounds, the last two gamblers
    bet cautiously and heavily instead.
    """

    def __init__(self, share: float, constant: float = 0.0) -> None:
        self._share, self._constant = share, constant

    @property
    def weights(self) -> tuple[float, ...]:
        return TUNED.ladder_weights

    def least(self, tied: Floats) -> Floats:
        return self._share * tied + self._constant

    def bounded_bets(
        self, sums: Floats, seen: Ints, head_start: Floats | float, top: float
    ) -> Floats:
        prior = TUNED.duel_prior * max(top, 1)
        mean, square, least = (sums + np.array([[0], [prior], [0]])) / (seen + 1)
        variance = np.maximum(square - np.maximum(mean, 0) ** 2, prior / (seen + 1))
        margins = np.maximum(self._margins(least, variance, seen) + head_start, 0)
        bets: Floats = np.minimum(margins / (variance + margins**2), TUNED.ladder_cap)
        bets[-2] = np.minimum(cautious_bets(mean + head_start, square), TUNED.ladder_cap)
        bets[-1] = TUNED.ladder_cap
        return bets

    def normal_bets(self, sums: Floats, seen: Ints) -> Floats:
        total, squares, least = sums
        count = np.maximum(seen, 1)
        variance = np.maximum(squares - total**2 / count, 0) / np.maximum(seen - 3, 1)
        margins = self._margins(least / count, variance, seen)
        bets: Floats = (seen > 3) * margins / (variance + margins**2 + 1e-300)
        return bets

    def _margins(self, least: Floats, variance: Floats, seen: Ints) -> Floats:
        base = np.maximum(abs(least), TUNED.ladder_least * np.sqrt(variance / (seen + 1)))
        margins = base * TUNED.ladder_ratio ** np.arange(len(self.weights))[:, None]
        capped: Floats = np.minimum(margins, np.maximum(np.sqrt(variance), base))
        return capped


class KellyPanelBettor:
    """Bets Kelly's estimate on each panel, and once boldly. Also bets cautiously on the leader."""

    @property
    def panel_weights(self) -> tuple[float, ...]:
        return TUNED.panel_shares

    @property
    def weights(self) -> tuple[float, ...]:
        return TUNED.panel_bet_shares

    @property
    def cautious_share(self) -> float:
        return TUNED.cautious_share

    def cautious_bets(self, sums: Floats, past: PanelHistory, stakes: Floats) -> Floats:
        rows = past.seen + 1
        means, squares = sums[0] / rows, (sums[1] + TUNED.panel_prior) / rows
        return cautious_bets(means * past.boost / stakes, squares / stakes**2)

    def bets(self, past: PanelHistory, stakes: Floats) -> Floats:
        t, rows = TUNED, past.seen + 1
        credited = np.where(past.anchored, t.anchored_allowance, t.panel_allowance * past.heaviest)
        lead, allowance = past.leads / rows, credited * np.abs(past.allowances) / rows
        square = (past.squares + t.panel_prior) / rows + allowance**2
        error = np.sqrt(square / rows)
        least = np.where(past.anchored, t.anchored_least_aim, t.panel_least_aim) * error
        aim = np.maximum(t.panel_trust * lead - t.panel_caution * error, least) + allowance
        kelly = aim * past.boost / square * stakes
        multiples, caps = np.array([t.panel_multiples, t.panel_caps])[..., None, None, None]
        bets: Floats = np.minimum(multiples * kelly, caps)
        return bets


class RowForecast:
    """What the rows so far lead one to expect of the margin and of the loss within it."""

    def __init__(self, cv: float) -> None:
        self._cv, self._count = cv, 0
        self._sums = np.zeros(5)

    @property
    def weights(self) -> tuple[float, ...]:
        return TUNED.hedged_shares

    def stage_end(self, rows: int) -> int:
        # Before about cv**2 rows, their mean can be too small by orders of magnitude.
        return rows + max(1, rows // 8) if rows else 5 + int(self._cv**2)

    def add(self, margins: Floats, losses: Floats, tied: Floats) -> None:
        self._count += margins.size
        self._sums += np.array([margins, margins**2, losses, losses**2, tied]).sum(axis=1)

    @property
    def centre(self) -> float:
        # The hedge is charged at the worst mean, and its price rises with the mean. A centre above
        # the average loss evens that out.
        return float(self._sums[2]) / self._count * (1 + min(self._cv**2, 1))

    def bets(self, scale: float) -> Floats:
        """Return a few multiples of the bet of fastest growth to second order."""
        with np.errstate(over="ignore"):
            scaled = self._sums / self._count / scale ** np.array([1, 2, 1, 2, 1])
        mean, square, loss, loss_square, tied = np.clip(scaled, -1e50, 1e50).tolist()
        error = math.sqrt(max(square - mean**2, 0) / self._count)
        edge = max(
            mean - error, tied, TUNED.duel_least_aim * math.sqrt(square / self._count), 1e-12
        )
        # The mean loss should be known to about this, relatively, by the time the duel is won.
        doubt = min(TUNED.hedge_doubt * edge * self._cv / (edge + self._cv), 1)
        allowed = (self._cv * loss) ** 2
        seen = min(loss_square - loss**2, allowed)
        fee = (allowed + (doubt * loss) ** 2 - seen) / 2
        # The smaller root of bet * (square + fee / (HEDGED_STAKE - bet)) = edge.
        middle = HEDGED_STAKE * square + fee + edge
        root = math.sqrt(max(middle**2 - 4 * HEDGED_STAKE * square * edge, 0))
        return _MULTIPLES * float(2 * HEDGED_STAKE * edge / (middle + root))
