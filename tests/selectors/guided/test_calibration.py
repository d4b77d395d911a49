"""Whatever the hints, answers just past the edge are certified no more often than the risk."""

import numpy as np
import pytest
from guided_kit import benchmark, estimate, gate, race
from support import exceeds

from relpac.proofs.guided import RunningLimits
from relpac.run.cells.instances import Weighting
from relpac.selectors import Guided

RISK, RUNS, SIZE = 0.15, 30, 60
(ROW,), CHANCES = benchmark(1, SIZE, best=0.5)
HINTS = {
    "good": CHANCES,
    "shuffled": np.random.default_rng(0).permutation(CHANCES),
    "reversed": 1 - CHANCES,
    "overconfident": CHANCES.round(),
}


def with_total(change, seed):
    """`ROW` with this many more of its scores at 1, or fewer."""
    row, rng = ROW.copy(), np.random.default_rng(seed)
    flipped = rng.choice(np.flatnonzero(row == (change < 0)), abs(change), replace=False)
    row[flipped] = 1 - row[flipped]
    return row


def race_errs(hints, **options):
    """Each rival is just outside the tolerance, and one is known, so that it leads at first."""
    scores = np.array([with_total(-1, 1), with_total(-1, 2), with_total(3, 3)])
    method = Guided(hints=hints, known={0: scores[0]})
    return race(scores, atol=3.99 / SIZE, method=method, **options).best != 2


def gate_passes_wrongly(hints, **options):
    return bool(gate(with_total(-4, 1), ROW, hints, atol=3.99 / SIZE, **options).chosen)


def gate_fails_wrongly(hints, **options):
    return not gate(with_total(-2, 1), ROW, hints, atol=4.01 / SIZE, **options).chosen


def interval_misses(hints, **options):
    low, high = estimate(ROW, atol=0.12, method=Guided(hints=hints), **options).interval
    return not low <= ROW.mean() <= high


def gap_is_too_small(hints, **options):
    scores = np.array([with_total(-6, 1), with_total(6, 2)])
    result = race(scores, method=Guided(hints=hints), max_samples=24, **options)
    return scores.mean(axis=1).max() - scores[result.best].mean() > result.gap


VERDICTS = [race_errs, gate_passes_wrongly, gate_fails_wrongly, interval_misses]


def errs_too_often(errs, hints):
    errors = sum(errs(HINTS[hints], confidence=1 - RISK, rng=seed) for seed in range(RUNS))
    return exceeds(errors, RUNS, RISK)


@pytest.mark.parametrize("hints", HINTS)
@pytest.mark.parametrize("errs", [*VERDICTS, gap_is_too_small])
def test_errors_are_within_the_risk(errs, hints):
    assert not errs_too_often(errs, hints)


@pytest.mark.parametrize("errs", VERDICTS)
def test_the_control_whose_limits_need_almost_no_wealth_fails(errs, monkeypatch):
    start = RunningLimits.__init__
    monkeypatch.setattr(RunningLimits, "__init__", lambda self, own, _: start(self, own, 0.99))
    assert errs_too_often(errs, "shuffled")


def wrong_winners(runs):
    """Four arms agree on all but one instance, so each one's cells predict the others'."""
    scores = np.tile(np.arange(200) < 170, (4, 1)).astype(float)
    scores[3, -1] = 1
    return sum(race(scores, confidence=0.9, rng=seed).best != 3 for seed in range(runs))


def test_the_control_with_one_order_for_all_arms_fails(monkeypatch):
    assert not exceeds(wrong_winners(25), 25, 0.1)
    own_order = Weighting.order
    monkeypatch.setattr(Weighting, "order", lambda self, seed, *_: own_order(self, seed, 0, 0))
    assert exceeds(wrong_winners(25), 25, 0.1)
