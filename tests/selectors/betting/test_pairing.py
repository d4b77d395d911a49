"""Common random numbers and shared instances."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import relpac
from relpac import Arm, Normal

UNIT = {"bounds": (0, 1), "rng": 0}


def recording(log, name, score):
    def sample(rng, instance):
        log.append((name, instance))
        return score(instance)

    return sample


def test_paired_arms_see_the_same_stream_and_need_fewer_samples():
    seen = {0: [], 1: []}

    def arm(shift):
        def sample(rng):
            seen[shift].append(rng.normal(0, 5))
            return 100 + shift + seen[shift][-1] + 0.3 * rng.normal(size=2)[shift]

        return sample

    options = {"rtol": 0.005, "assume": Normal(), "rng": 0}
    paired = relpac.select([arm(0), arm(1)], paired=True, **options)
    assert seen[0] == seen[1]
    assert paired.best == 1
    assert "jointly normal" in str(paired)
    apart = [relpac.select([arm(0), arm(1)], **{**options, "rng": s}).n_samples for s in range(5)]
    assert paired.n_samples * 5 < np.mean(apart)


def test_paired_distributions_move_together():
    laws = [stats.gamma(2), stats.Normal(mu=2.1, sigma=1.4)]
    options = {"assume": Normal(200), "max_samples": 400, "paired": True}
    means = [
        [arm.mean for arm in relpac.select(laws, rng=seed, **options).arms.values()]
        for seed in range(12)
    ]
    assert np.corrcoef(np.transpose(means))[0, 1] > 0.8


def test_noisy_instances_are_shared_and_drawn_with_replacement():
    log = []
    arms = [recording(log, name, lambda text: len(text) / 10) for name in "ab"]
    relpac.select(arms, instances=["x", "yy", "zzz"], rtol=0.1, **UNIT)
    first, second = ([instance for name, instance in log if name == arm] for arm in "ab")
    assert first == second
    assert min(Counter(first).values()) > 1


def test_deterministic_instances_are_used_once_and_end_exact():
    log, scores = [], np.random.default_rng(0).random((3, 30))
    scores[2] = np.roll(scores[0], 1)
    scores[2, 0] += 1e-9
    scores[1] = np.roll(scores[0], 2)
    arms = [recording(log, arm, scores[arm].__getitem__) for arm in range(3)]
    result = relpac.select(arms, instances=range(30), deterministic=True, **UNIT)
    assert (result.best, result.certified, result.gap) == (2, True, 0)
    assert len(log) == len(set(log)) == 90
    assert result.arms[2].interval == pytest.approx((scores[2].mean(),) * 2)


def test_exactly_tied_deterministic_arms_end():
    arms = [lambda rng, row: row / 7, lambda rng, row: (6 - row) / 7]
    assert relpac.select(arms, instances=range(7), deterministic=True, **UNIT).certified


def test_tolerances_do_not_add_along_a_chain():
    arms = [lambda rng, row, step=step: row / 400 + 0.04 * step for step in range(8)]
    for seed in range(5):
        options = {"instances": range(200), "bounds": (0, 1), "rng": seed}
        assert relpac.select(arms, atol=0.05, deterministic=True, **options).best >= 6


@pytest.mark.parametrize(
    ("instances", "one", "many"),
    [
        (
            pd.DataFrame({"x": [0.2, 0.4, 0.6]}, index=[9, 0, 5]),
            lambda row: row["x"],
            lambda rows: rows["x"],
        ),
        (pd.Series([0.2, 0.4, 0.6], index=[9, 0, 5]), float, np.asarray),
        (np.array([[0.2], [0.4], [0.6]]), lambda row: row[0], lambda rows: rows[:, 0]),
        (
            sparse.coo_matrix([[0.2], [0.4], [0.6]]),
            lambda row: row[0, 0],
            lambda r: r.toarray()[:, 0],
        ),
        (("0.2", "0.4", "0.6"), float, lambda rows: [float(row) for row in rows]),
    ],
)
def test_any_sequence_of_instances_gives_its_rows(instances, one, many):
    arms = [lambda rng, row: one(row), Arm(lambda rng, rows: many(rows), vectorized=True)]
    result = relpac.select(arms, instances=instances, deterministic=True, **UNIT)
    assert [arm.mean for arm in result.arms.values()] == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize(("guard", "rows"), [(False, 10), (True, 200)])
def test_exact_ties_under_normal_need_more_rows_and_draw_a_caveat(guard, rows):
    arms = [lambda rng: rng.normal(100, 1)] * 2
    with pytest.warns(relpac.RelpacWarning, match="tied exactly"):
        result = relpac.select(arms, rtol=0.01, assume=Normal(5, guard), paired=True, rng=0)
    assert result.certified
    assert rows <= result.arms[1].n_samples <= 1.05 * rows


@pytest.mark.parametrize("paired", [False, True])
def test_the_best_arm_left_wins_after_the_leader_is_dropped(paired):
    def fragile(rng):
        return np.nan if rng.random() < 0.2 else 0.9

    arms = [fragile, lambda rng: 0.1, lambda rng: 0.8]
    result = relpac.select(arms, rtol=0.01, paired=paired, on_error="drop", **UNIT)
    assert (result.best, result.certified, result.arms[0].state) == (2, True, "dropped")
