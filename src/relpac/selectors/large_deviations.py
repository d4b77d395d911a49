"""The split of a budget that is best by the theory of large deviations, and its selector.

To mistake a rival for the best arm, their averages must meet. Each sample makes a meeting at a
given point less likely by that arm's rate there, and the likeliest point decides.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.messages import Message
from relpac.protocol import Board, Choice, Draw, Problem, Request, Selector

#: Rates are maxima over tilts, found on this ladder and between its rungs.
LADDER: Floats = np.exp(np.arange(-16, 16, 0.08))
_MOST_ATOMS = 512

_LONGEST_PILOT = 10_000


@attrs.frozen
class Gaussian:
    """A normal law."""

    mean: float
    std: float

    @property
    def support(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.std else (self.mean, self.mean)

    def negated(self) -> Gaussian:
        return Gaussian(-self.mean, self.std)

    def rate_above(self, points: Floats) -> Floats:
        """Return Cramer's rate for an average at `points`, none of which is below the mean."""
        return ((points - self.mean) / (self.std or 1)) ** 2 / 2


@attrs.frozen(eq=False)
class Atoms:
    """A law on finitely many ascending `values`."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, samples: Floats, weights: Floats | None = None) -> Atoms:
        """Return the law of `samples`. Many distinct values are binned so as to keep the mean."""
        weights = np.ones(samples.size) if weights is None else weights
        values, places = np.unique(samples, return_inverse=True)
        if values.size <= _MOST_ATOMS:
            return cls(values, np.bincount(places, weights) / weights.sum())
        half = _MOST_ATOMS // 2
        even = np.linspace(values[0], values[-1], half)
        knots = np.union1d(even, np.quantile(samples, np.linspace(0, 1, half)))
        position = np.interp(samples, knots, np.arange(knots.size))
        cell = np.minimum(position.astype(np.int64), knots.size - 2)
        upper = weights * (position - cell)
        mass = np.bincount(cell, weights - upper, knots.size)
        mass += np.bincount(cell + 1, upper, knots.size)
        return cls(knots[mass > 0], mass[mass > 0] / weights.sum())

    @property
    def mean(self) -> float:
        return float(self.values[0] + self.weights @ (self.values - self.values[0]))

    @property
    def std(self) -> float:
        return math.sqrt(self.weights @ (self.values - self.mean) ** 2)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def negated(self) -> Atoms:
        return Atoms(-self.values[::-1], self.weights[::-1])

    def rate_above(self, points: Floats) -> Floats:
        """Return Cramer's rate for an average at `points`, from the mean to the top value."""
        top, tilts = self.values[-1], LADDER / (self.std or 1)
        shrinkage = np.expm1(tilts[:, None] * (self.values - top)) @ self.weights
        cumulants = np.log1p(np.maximum(shrinkage, np.nextafter(-1, 0)))
        return best_gains(points, lambda rows: (rows - top) * tilts - cumulants)


Law = Gaussian | Atoms


def best_gains(points: Floats, gains: Callable[[Floats], Floats]) -> Floats:
    """Return, for each point, the peak of its row of `gains`, or 0 if that is higher."""
    pieces = np.array_split(points.reshape(-1, 1), points.size // 256 + 1)
    best = np.concatenate([_peaks(gains(piece)) for piece in pieces])
    rates: Floats = np.maximum(best, 0).reshape(points.shape)
    return rates


def _peaks(curves: Floats) -> Floats:
    """Return the top of each smooth row, by a parabola fitted about its highest entry."""
    rows, top, last = np.arange(len(curves)), curves.argmax(axis=1), curves.shape[1] - 1
    peaks: Floats = curves[rows, top]
    left, right = (peaks - curves[rows, np.clip(top + side, 0, last)] for side in (-1, 1))
    inner = (top > 0) & (top < last)
    peaks[inner] += (left - right)[inner] ** 2 / (8 * (left + right)[inner])
    return peaks


class Meeting(NamedTuple):
    """The rates of the best arm and of each rival, at the points where their averages may meet.

    `rivals` are the arms that can meet the best at all. Both arrays have a row for each rival, and
    a column for each point.
    """

    rivals: list[int]
    best_rates: Floats
    rival_rates: Floats


def between(starts: Floats, ends: Floats) -> Floats:
    """Return a row of meeting points from each of `starts` to its entry in `ends`."""
    # They crowd towards the ends: with many rivals, the best arm hardly moves.
    angles = np.linspace(0, np.pi, 1024 if starts.size < 16 else 256)
    points: Floats = starts[:, None] + (ends - starts)[:, None] * (1 - np.cos(angles)) / 2
    return points


def meet(laws: Sequence[Law], best: int) -> Meeting:
    """Return the rates of the averages of arm `best` and of each rival, between their means."""
    starts = np.maximum([law.mean for law in laws], laws[best].support[0])
    ends = np.minimum([law.support[1] for law in laws], laws[best].mean)
    rivals = [arm for arm in np.flatnonzero(starts <= ends).tolist() if arm != best]
    points = between(starts[rivals], ends[rivals])
    rates = [laws[arm].rate_above(row) for arm, row in zip(rivals, points, strict=True)]
    return Meeting(
        rivals, laws[best].negated().rate_above(-points), np.reshape(rates, points.shape)
    )


def least_counts(meeting: Meeting) -> tuple[float, Floats]:
    """Return the counts of the best arm and of the rivals that have the least total.

    At every meeting point, the two counts times their rates must add up to 1 or more. Given the
    best arm's count, each rival's is a maximum of lines in it, so the total is convex.
    """
    from scipy.optimize import minimize_scalar

    _, ours, theirs = meeting
    helpless = theirs <= 0  # there the best arm must do all the work
    if (ours[helpless] <= 0).any():
        return math.inf, np.full(len(theirs), math.inf)
    least = float((1 / ours[helpless]).max(initial=0))
    price = np.divide(1, theirs, out=np.zeros_like(theirs), where=~helpless)

    def rival_counts(count: float) -> Floats:
        counts: Floats = ((1 - count * ours) * price).max(axis=1, initial=0)
        return counts

    def total(count: float) -> float:
        return count + float(rival_counts(count).sum())

    joint = (ours + theirs).min(axis=1)
    most = max(least, float((1 / joint).max(initial=0))) + float((1 / joint).sum())
    found = minimize_scalar(total, bounds=(least, most), options={"xatol": 1e-9 * most})
    count = min(least, float(found.x), key=total)
    return count, rival_counts(count)


def best_shares(laws: Sequence[Law]) -> tuple[Floats, float]:
    """Return the shares of a budget under which the error falls fastest, and that rate."""
    means = np.array([law.mean for law in laws])
    best = int(means.argmax())
    # Closer means differ by rounding, or by less than the ladder can resolve.
    spreads = np.maximum([law.std for law in laws], laws[best].std)
    tied = means >= means[best] - 4 * np.spacing(abs(means[best])) - 1e-6 * spreads
    if tied.sum() > 1:
        return tied / tied.sum(), 0.0
    meeting = meet(laws, best)
    if not meeting.rivals:
        return np.full(means.size, 1 / means.size), math.inf
    counts = np.zeros(means.size)
    counts[best], counts[meeting.rivals] = least_counts(meeting)
    return counts / counts.sum(), float(1 / counts.sum())


@attrs.frozen(kw_only=True)
class LargeDeviations(Selector):
    """Estimate each candidate's law from a pilot, then split `max_samples` by its rate function.

    Source: Glynn and Juneja (2004).
    Assumes: independent arms, and `max_samples`. It uses no tolerance and no assumption.
    Guarantee: none. An estimated rate is too high too often for any confidence to rest on it.
    `details` has the pilot's size and the shares.
    Departs from print: arms tied for the lead share equally, and an arm whose pilot is constant
    is taken to be normal with the largest variance seen.

    Parameters
    ----------
    pilot
        The number of samples that each arm gets first. By default the pilots take a fifth of the
        budget, but at least 2 and at most 10,000 samples of each arm.
    normal
        Model each arm as normal, with the pilot's mean and variance, not by its empirical law.
    """

    name: ClassVar[str] = "large-deviations"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False

    pilot: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole, 2))
    )
    normal: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        least = problem.n_arms * (self.pilot or 2)
        if (problem.max_samples or 0) < least:
            self.refuse(
                Message(
                    "shares out a budget after a pilot, so it needs `max_samples`, {n} or more",
                    n=least,
                ),
                instead=None,
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        budget, arms = problem.max_samples, np.arange(problem.n_arms)
        assert budget is not None
        pilot = self.pilot or min(max(budget // (5 * arms.size), 2), _LONGEST_PILOT)
        shares, _ = best_shares(self._laws((yield Draw(arms, pilot))))
        board.details.update(pilot=pilot, shares=shares.tolist())
        owed = _rest_of_budget(shares, pilot, budget)
        while owed.any():
            board.open[:] = owed > 0
            board.leader = int(board.means.argmax())
            # Growing pieces bound the memory, and keep the shares if the run is cut short.
            part = min(max(board.counts.sum() / 4, 16), 2**20) / owed.sum()
            piece = np.minimum(np.ceil(owed * part).astype(np.int64), owed)
            yield Draw(arms[board.open], piece[board.open])
            owed -= piece
        board.open[:] = True  # no arm has been ruled out
        return Choice(board.means.argmax(), certified=False)

    def _laws(self, pilots: list[Floats]) -> list[Law]:
        """Return the law that each arm is taken to have, given its pilot."""
        laws = [Atoms.of(samples) for samples in pilots]
        widest = max(law.std for law in laws)
        # Taken at its word, a constant pilot would never be sampled again.
        return [
            law if law.std and not self.normal else Gaussian(law.mean, law.std or widest)
            for law in laws
        ]


def _rest_of_budget(shares: Floats, pilot: int, budget: int) -> Ints:
    """Return how many more samples each arm gets after the pilot.

    An arm whose pilot is past its share gets none, and the others keep their ratios.
    """
    growing = shares > 0
    while True:
        spare = budget - pilot * int((~growing).sum())
        extra = np.where(growing, spare * shares / shares[growing].sum() - pilot, 0)
        if extra.min() > -1e-6:
            break
        growing &= extra > -1e-6
    # Rounding the running total spends the budget to the last sample.
    totals = np.round(np.maximum(extra, 0).cumsum()).astype(np.int64)
    return np.diff(np.minimum(totals, budget - pilot * shares.size), prepend=0)
