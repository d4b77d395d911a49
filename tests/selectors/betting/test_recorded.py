"""Judging recorded scores, as `relpac table` does."""

import numpy as np
import pytest

from relpac import Moment, Normal, SubGaussian
from relpac.goal import Goal
from relpac.tables.verdict import judge_columns

ASSUMPTIONS = [
    {"bounds": (0, 1)},
    {"assume": Normal()},
    {"assume": SubGaussian(0.5)},
    {"assume": Moment(2, 0.5)},
]


def table(seed, means, rows):
    rng = np.random.default_rng(seed)
    return {arm: np.clip(rng.normal(mean, 0.1, rows), 0, 1) for arm, mean in enumerate(means)}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("options", ASSUMPTIONS)
def test_the_order_of_the_rows_has_no_effect(options, paired):
    columns = table(0, [0.4, 0.6, 0.5], 2000)
    order = np.argsort(columns[1] - columns[0])
    results = [
        judge_columns(each, goal=Goal(rtol=0.05), paired=paired, **options)
        for each in (columns, {arm: values[order] for arm, values in columns.items()})
    ]
    assert [(result.best, result.certified) for result in results] == [(1, True)] * 2
    assert results[0].gap == pytest.approx(results[1].gap)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("options", ASSUMPTIONS[:2])
def test_a_rival_just_outside_the_tolerance_is_rarely_certified(options, paired):
    goal = Goal(atol=0.001, confidence=0.8)
    tables = (table(seed, [0.5, 0.502], 303) for seed in range(100))
    results = [judge_columns(columns, goal=goal, paired=paired, **options) for columns in tables]
    assert sum(result.best == 0 for result in results) > 25
    assert sum(result.best == 0 and result.certified for result in results) <= 20
    assert sum(result.best == 0 and result.gap < 0.002 for result in results) <= 20


@pytest.mark.parametrize("options", ASSUMPTIONS)
def test_the_gap_is_the_tolerance_that_the_scores_support(options):
    columns = table(1, [0.5, 0.5, 0.49], 200)
    gap = judge_columns(columns, goal=Goal(), **options).gap
    assert judge_columns(columns, goal=Goal(atol=gap * 1.001), **options).certified
    assert not judge_columns(columns, goal=Goal(atol=gap * 0.999), **options).certified
