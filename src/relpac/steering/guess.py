"""The best guess at every arm's mean, by empirical Bayes. It proves nothing.

A score is taken to be the arm's mean, plus the ease of its row if the arms are paired, plus noise.
Means and eases are both shrunken, so that neither a lucky start nor easy rows make a leader.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.protocol import Board, Problem
from relpac.steering.tuning import TUNED

#: Each arm's samples so far, if the arms are paired.
PairedRows = Callable[[int], Floats]
# Variances are kept within this factor of the usual one, so that the equations can be solved.
_RANGE = 1e6


class Guess(NamedTuple):
    """Each arm's likely mean, its standard error, and the cautious figure by which it is ranked.

    An arm that has no sample, or was dropped, has the error 0 and -inf for the others.
    """

    means: Floats
    errors: Floats
    scores: Floats


def guess(problem: Problem, board: Board, rows: PairedRows | None) -> Guess:
    """The posterior mean of each arm that has a sample and has not been dropped."""
    nothing = np.full(problem.n_arms, -np.inf)
    found = Guess(nothing, np.zeros(problem.n_arms), nothing.copy())
    arms = np.flatnonzero((board.counts > 0) & ~board.dropped)
    counts, means = board.counts[arms], board.means[arms]
    found.means[arms] = found.scores[arms] = means
    if arms.size < 2 or not (usual := _usual_variance(counts, means, board.variances[arms])):
        return found

    # From here on, scores are measured from the middle arm's mean, in usual standard deviations.
    origin, unit = float(np.median(means)), usual**0.5
    means = (means - origin) / unit
    squares = counts * np.minimum(board.variances[arms], _RANGE * usual) / usual
    noise = (squares + TUNED.guess_prior) / (counts - 1 + TUNED.guess_prior)
    # The mean of an arm that is noisier than the rest may be as much further from theirs.
    leeway = np.maximum(noise, 1)
    deviations, shared = [], 0.0
    if rows is not None:
        deviations = [(rows(arm)[: board.counts[arm]] - origin) / unit for arm in arms.tolist()]
        shared = _shared_variance(deviations, noise)
        noise *= 1 - shared

    precisions = counts / noise + 1 / (leeway * _variance_of_means(means, noise / counts))
    luck, all_luck = np.zeros(arms.size), 0.0
    if shared:
        luck = _luck(deviations, noise, precisions, shared)
        all_luck = luck[counts.argmax()]
    plain = means - luck / counts
    # Shrinking may cost an arm its lucky start, but must not rank it above what it has shown.
    shrunken, variances = plain * counts / noise / precisions, 1 / precisions
    likely = np.array([shrunken, np.minimum(shrunken, plain)])
    if (size := problem.population) is not None:  # only the instances not yet met are in doubt
        left = size - counts
        likely = (counts * means + left * likely + all_luck - luck) / size
        variances = (left**2 * variances + left * noise) / size**2
    found.means[arms], found.scores[arms] = origin + unit * likely
    found.errors[arms] = unit * np.sqrt(variances)
    found.scores[arms] -= TUNED.guess_caution * found.errors[arms]
    return found


def _usual_variance(counts: Ints, means: Floats, variances: Floats) -> float:
    """The variance of the median sample's arm, among arms that vary; else that of the means."""
    varied = np.flatnonzero(variances > 0)
    if not varied.size:
        return float(means.var())
    varied = varied[variances[varied].argsort()]
    weights = (counts[varied] - 1).cumsum()
    middle = varied[weights.searchsorted(weights[-1] / 2)]
    return float(variances[middle] * counts[middle] / (counts[middle] - 1))


def _variance_of_means(means: Floats, errors: Floats) -> float:
    """How widely the true means vary about 0, given sample `means` with the variances `errors`."""
    # Hopeless arms say nothing of how the good ones differ.
    scatter = np.minimum(abs(means), min(means.max(), _RANGE)) ** 2
    usual_error = float(np.median(errors))
    return max(float(scatter.mean()) - usual_error, usual_error / 4)


def _row_sums(columns: list[Floats], weights: Floats) -> tuple[Floats, Floats]:
    """For each row, the weighted sum over the arms that have met it, and the sum of the weights."""
    sums, totals = np.zeros((2, max(map(len, columns))))
    for column, weight in zip(columns, weights.tolist(), strict=True):
        sums[: column.size] += weight * column
        totals[: column.size] += weight
    return sums, totals


def _shared_variance(columns: list[Floats], variances: Floats) -> float:
    """The share of an arm's variance that is the ease of the rows, by analysis of variance."""
    # Each arm is centred on its lead over the longest, so that easy rows stay easy in every arm.
    longest = max(columns, key=len)
    totals = (longest - longest.mean()).cumsum()
    centred = [each - each.mean() + totals[each.size - 1] / each.size for each in columns]
    sums, weights = _row_sums(centred, 1 / variances)
    total = float(np.array([column @ column for column in centred]) @ (1 / variances))
    within_arms = sum(map(len, columns)) - len(columns)
    within_rows = within_arms - (sums.size - 1)
    if within_rows <= 0 or not total:
        return 0.0
    own = (total - float(sums @ (sums / weights))) / within_rows / (total / within_arms)
    return 1 - min(max(own, 1 / _RANGE), 1)


def _luck(columns: list[Floats], noise: Floats, precisions: Floats, shared: float) -> Floats:
    """For each arm, the total ease of the rows that it has met.

    Rows that the same arms have met form a stretch. These are the normal equations for the
    stretches' total eases, once the arms' means are eliminated from them.
    """
    ends, last = np.unique(list(map(len, columns)), return_inverse=True)
    lengths = np.diff(ends, prepend=0)
    starts, stretches = ends - lengths, np.arange(ends.size)

    def over_arms_present(figures: Floats) -> Floats:
        return np.bincount(last, figures)[::-1].cumsum()[::-1]

    sums, weights = _row_sums(columns, 1 / noise)
    pull = 1 / (noise**2 * precisions)
    matrix = np.diag((1 / shared + weights[starts]) / lengths)
    matrix -= over_arms_present(pull)[np.maximum.outer(stretches, stretches)]
    totals = np.array([column.sum() for column in columns])
    observed = np.add.reduceat(sums, starts) / lengths - over_arms_present(pull * totals)
    luck: Floats = np.linalg.solve(matrix, observed).cumsum()[last]
    return luck
