"""Sequential halving against a plain loop, and what its user may expect of it."""

import itertools
import math
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from support import exceeds, replay, unwrapped

import relpac
from relpac.results.phrases import GUESSING_METHODS
from relpac.run import methods_by_name
from relpac.run.cells.streams import method_rng

HALVING = {"method": "successive-halving"}


def counts(result):
    return [arm.n_samples for arm in result.arms.values()]


def plain_loop(values, budget, seed):
    """The last survivor and each arm's count, in exact arithmetic."""
    lots = method_rng(seed).permutation(len(values))
    arms, used = list(range(len(values))), [0] * len(values)
    for rounds_left in range(math.ceil(math.log2(len(values))), 0, -1):
        each = (budget - sum(used)) // (rounds_left * len(arms))
        for arm in arms:
            used[arm] = max(1, used[arm] + each)
        arms.sort(key=lambda arm: (-sum(map(Fraction, values[arm][: used[arm]])), lots[arm]))
        arms = arms[: math.ceil(len(arms) / 2)]
    return arms[0], used


def on_table(scores, **options):
    arms = [lambda rng, at, row=row: row[at] for row in scores]
    instances = range(len(scores[0]))
    return relpac.select(arms, instances=instances, deterministic=True, **HALVING, **options)


@pytest.mark.parametrize("size", [2, 3, 8, 13])
@pytest.mark.parametrize("spare", [0, 1, 10, 500])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_follows_the_plain_loop_and_spends_the_budget(size, spare, sign):
    budget = size + spare
    for seed in range(3):
        rng = np.random.default_rng(seed)
        values = 1.0 * (rng.random((size, budget)) < rng.uniform(0.4, 0.6, (size, 1)))
        arms = [replay(sign * row, vectorized=False) for row in values]
        options = {"minimize": sign < 0, "paired": seed == 1, "rng": seed}
        result = relpac.select(arms, max_samples=budget, **HALVING, **options)
        assert (result.best, counts(result)) == plain_loop(values, budget, seed)
        assert budget - 1 <= result.n_samples == result.n_drawn <= budget
        assert (result.status, result.gap) == ("finished", math.inf)


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (240, [10, 10, 10, 10, 30, 30, 70, 70]),
        # Equal thirds would give 16, 50 and 100 rows, and leave 136 samples unspent.
        (400, [20, 20, 20, 20, 60, 60, 100, 100]),
        (600, [50, 50, 50, 50, 100, 100, 100, 100]),
        (799, [99, 99, 99, 99, 100, 100, 100, 100]),
        (10**30, [100] * 8),
    ],
)
def test_what_the_last_rounds_cannot_spend_on_instances_goes_to_the_others(budget, expected):
    scores = np.arange(8)[:, None] + np.random.default_rng(0).normal(0, 100, 100)
    result = on_table(scores, max_samples=budget, rng=0)
    assert (result.best, result.status, counts(result)) == (7, "finished", expected)


def test_a_full_pass_or_a_single_candidate_is_not_certified():
    full = on_table([[0, 1, 1], [0, 0, 1]], max_samples=100, bounds=(0, 1))
    assert (full.best, full.status, full.n_samples, full.gap) == (0, "finished", 6, 0)
    assert "not proved" not in str(full)
    alone = relpac.select({"only": lambda rng: 1}, max_samples=5, **HALVING)
    assert (alone.best, alone.status) == ("only", "finished")


def test_ties_go_by_the_seed_even_if_rounding_parts_them():
    orders = list(itertools.permutations([0.1, 0.7, 0.3]))
    winners = Counter()
    for seed in range(60):
        arms = [replay(np.tile(order, 3), vectorized=False) for order in orders[:2]]
        winners[relpac.select(arms, max_samples=18, rng=seed, **HALVING).best] += 1
    assert winners == Counter(method_rng(seed).permutation(2).argmin() for seed in range(60))
    assert min(winners[0], winners[1]) > 20


def test_the_last_survivor_gives_way_to_an_arm_that_is_proved_better():
    def run(**options):
        lucky = [0.7] * 200 + [0.0] * 400
        arms = [replay(row, vectorized=False) for row in ([0.6] * 200, lucky, lucky)]
        return relpac.select(arms, max_samples=1200, rng=0, **HALVING, **options)

    assert run().best in (1, 2)
    result = run(bounds=(0, 1))
    assert (result.best, counts(result), result.gap) == (0, [200, 500, 500], 0)


@pytest.mark.parametrize("deterministic", [False, True])
def test_the_gap_holds_on_shared_instances(deterministic):
    rng, runs, misses, gaps = np.random.default_rng(0), 60, 0, []
    scores = 1.0 * (rng.random(200) < np.linspace(0.4, 0.6, 5)[:, None] + rng.normal(0, 0.2, 200))
    arms = [relpac.Arm(lambda rng, at, row=row: row[at], vectorized=True) for row in scores]
    options = {"instances": np.arange(200), "deterministic": deterministic, "bounds": (0, 1)}
    means = scores.mean(axis=1)
    for seed in range(runs):
        result = relpac.select(arms, max_samples=400, rng=seed, **HALVING, **options)
        gaps.append(result.gap)
        misses += any(
            not arm.interval[0] <= mean <= arm.interval[1]
            for arm, mean in zip(result.arms.values(), means, strict=True)
        ) or (means.max() - means[result.best] > result.gap)
    assert max(gaps) < 0.6
    assert not exceeds(misses, runs, 0.05)


def test_workers_and_a_study_draw_no_more_than_the_budget(tmp_path):
    arms = {n: lambda rng, n=n: rng.normal(n / 10) for n in range(9)}
    options = {"max_samples": 300, "rng": 0, **HALVING}
    inline = relpac.select(arms, **options)
    with ThreadPoolExecutor(8) as pool:
        threaded = relpac.select(arms, executor=pool, journal=tmp_path / "run.db", **options)
    study, batches = relpac.Study(list(arms), **options), []
    while trials := list(iter(study.ask, None)):
        batches.append(len(trials))
        for trial in reversed(trials):
            study.tell(trial, arms[trial.arm](trial.rng))
    assert inline == threaded == study.result() == relpac.load(tmp_path / "run.db")
    assert batches == [9 * 8, 5 * 15, 3 * 25, 2 * 39]


@pytest.mark.parametrize(("n_calls", "leader"), [(2, 1), (6, 2), (70, 2)])
def test_a_timeout_names_the_best_so_far(n_calls, leader, monkeypatch):
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(calls)))
    arms = [lambda rng, mean=mean: calls.append(mean) or mean for mean in (1, 3, 4, 2)]
    result = relpac.select(arms, max_samples=100, max_time=n_calls, **HALVING)
    assert (result.status, result.best) == ("timeout", leader)
    assert "For a certificate, use the default method" in unwrapped(result)


def test_the_result_says_what_it_does_not_prove_and_how_to_get_a_proof():
    arms = {"a": lambda rng: 0.4, "b": lambda rng: 0.5}
    assert unwrapped(relpac.select(arms, max_samples=20, **HALVING)).startswith(
        "Not certified: the method 'successive-halving' never certifies. The best guess is 'b'. "
        "It is not proved to be the best, or even close to the best. For a certificate, use the "
        "default method, with rtol or atol, and an assumption such as bounds=(low, high)."
    )
    bounded = unwrapped(relpac.select(arms, max_samples=20, bounds=(0, 1), atol=0.9, **HALVING))
    assert "Proved: its true mean is within 0." in bounded
    assert "It is not proved to be the best. For a certificate, use the default method." in bounded


def test_results_know_every_selector_that_never_certifies():
    selectors = methods_by_name("selectors")
    assert set(GUESSING_METHODS) == {name for name in selectors if not selectors[name].certifies}
