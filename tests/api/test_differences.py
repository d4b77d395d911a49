"""`difference`: it covers at a stop that depends on the samples, and it uses the pairing."""

import itertools
import math
import pickle
import shutil
import sqlite3
from pathlib import Path

import attrs
import numpy as np
import pytest
from support import bernoulli, exceeds, gaussian

import relpac
from relpac import Arm, Moment, Normal, Spread, SubGaussian
from relpac.assumptions import Bounded
from relpac.goal import Goal
from relpac.run import PairedDifferences

RISK, RUNS = 0.2, 20
LOOKS = np.unique(np.geomspace(10, 2000, 14).astype(int))


def coins(rng, n):
    return rng.random(n) < 0.6, rng.random(n) < 0.5


def bells(rng, n):
    shared = rng.normal(size=n)
    return 0.1 + shared, -shared


def waits(rng, n):
    return rng.exponential(1.1, n), rng.exponential(1.0, n)


def rare_waits(rng, n):
    """The second has a standard deviation of exactly three times its mean."""
    return np.full(n, 1.1), 10.0 * (rng.random(n) < 0.1)


#: Each has a difference of 0.1, and meets its assumption with little or nothing to spare.
LAWS = {
    "bounds": (coins, Bounded(0, 1)),
    "normal": (bells, Normal()),
    "sub-Gaussian": (bells, SubGaussian(1)),
    "moment": (bells, Moment(2, 1.01)),
    "spread": (waits, Spread(1)),
    "spread of rare values": (rare_waits, Spread(3)),
}


def on_rows(first, second, assumption, population=None):
    columns = {"a": (assumption, 1.0 * first), "b": (assumption, 1.0 * second)}
    differences = PairedDifferences(columns, Goal(confidence=1 - RISK), population)
    return differences.interval("a", "b", every_pair=False)


def n_misses(draw, interval):
    """How often a watcher who stops at the first miss finds one."""
    misses = 0
    for seed in range(RUNS):
        first, second = draw(np.random.default_rng(seed), LOOKS[-1])
        ends = (interval(first[:n], second[:n]) for n in LOOKS)
        misses += any(not low <= 0.1 <= high for low, high in ends)
    return misses


@pytest.mark.parametrize("law", LAWS)
def test_paired_rows_are_covered_at_every_look(law):
    draw, assumption = LAWS[law]
    misses = n_misses(draw, lambda *rows: on_rows(*rows, assumption))
    assert misses <= RISK * RUNS
    low, high = on_rows(*draw(np.random.default_rng(0), 60_000), assumption)
    assert 0 < low < 0.1 < high < 0.2


def test_the_watcher_catches_a_fixed_sample_interval_and_a_false_assumption():
    def textbook(first, second):
        rows = first - second
        radius = 1.2816 * rows.std(ddof=1) / math.sqrt(rows.size)
        return rows.mean() - radius, rows.mean() + radius

    assert exceeds(n_misses(bells, textbook), RUNS, RISK)
    assert exceeds(n_misses(rare_waits, lambda *rows: on_rows(*rows, Spread(0.2))), RUNS, RISK)


def test_a_shuffled_population_is_covered_and_ends_exact():
    table = np.array([np.arange(50) < 30, np.arange(50) >= 25])
    kinds, sizes = np.unique(table, axis=1, return_counts=True)
    # The order of rows has no effect, so this sums over all shuffles, with a union over the looks.
    chance_of_a_miss = 0.0
    for counts in itertools.product(*map(range, sizes + 1)):
        if sum(counts) in (10, 25, 45):
            low, high = on_rows(*kinds.repeat(counts, axis=1), Bounded(0, 1), 50)
            if not low <= 0.1 <= high:
                shuffles = math.prod(map(math.comb, sizes, counts))
                chance_of_a_miss += shuffles / math.comb(50, sum(counts))
    assert 0 < chance_of_a_miss <= RISK
    assert on_rows(*table, Bounded(0, 1), 50) == pytest.approx((0.1, 0.1))


@pytest.mark.parametrize("paired", [False, True])
def test_a_race_is_covered_where_it_stops_in_the_users_sign(paired):
    arms = {"a": gaussian(5.0), "b": gaussian(5.8, sd=2), "c": gaussian(7.0)}
    options = {"atol": 0.5, "confidence": 1 - RISK, "minimize": True, "assume": SubGaussian(2)}
    results = [relpac.select(arms, paired=paired, rng=seed, **options) for seed in range(15)]
    ends = np.array([result.difference("a", "b") for result in results])
    assert ((ends[:, 0] > -0.8) | (ends[:, 1] < -0.8)).sum() <= RISK * 15
    assert np.isfinite(ends).all()
    assert ends.mean() < 0
    assert results[0].difference("b", "a") == pytest.approx(tuple(-ends[0, ::-1]))


def shifted(shift):
    return Arm(lambda rng, n: shift + rng.normal(5, 1, n) * (1 + shift / 10), vectorized=True)


def test_pairing_is_sharper_than_the_candidates_own_intervals():
    arms = {"a": shifted(0.1), "b": shifted(0.0)}
    result = relpac.select(arms, rtol=0.001, assume=Normal(), paired=True, rng=0)
    low, high = result.difference("a", "b")
    assert 0 < low < 0.15 < high
    assert high - low < np.ptp(result.arms["a"].interval) / 20


@pytest.mark.parametrize("paired", [False, True])
def test_equal_samples_do_not_prove_equal_means(paired):
    arms = {"a": lambda rng: 1.0, "b": lambda rng: 1.0}
    options = {"assume": Normal(), "max_samples": 60, "paired": paired, "rng": 0}
    with pytest.warns(relpac.RelpacWarning):
        low, high = relpac.select(arms, **options).difference("a", "b")
    assert low < -0.1 < 0.1 < high


def test_names_are_checked_and_a_dict_finds_a_grid_name():
    arms = relpac.grid(lambda rng, p: rng.random() < p, p=[0.1, 0.9])
    result = relpac.select(arms, rtol=0.1, bounds=(0, 1), rng=0)
    assert result.difference({"p": 0.9}, {"p": 0.1})[1] > 0.8
    assert result.difference(result.best, {"p": 0.9}) == (0, 0)
    for wrong in ("p", [0.9]):
        with pytest.raises(KeyError, match=r"No candidate is named .* Give two of: \{'p': 0.1\}"):
            result.difference(result.best, wrong)


def test_a_result_keeps_to_the_samples_of_its_moment():
    seen = []
    arms = {"a": bernoulli(0.6), "b": bernoulli(0.5)}
    options = {"rtol": 0.05, "bounds": (0, 1), "paired": True, "rng": 0}
    relpac.select(arms, callback=seen.append, **options)
    early = seen[len(seen) // 2]
    again = relpac.select(arms, callback=lambda now: now.n_samples == early.n_samples, **options)
    assert early.difference("a", "b") == again.difference("a", "b")


def test_an_independent_result_holds_no_samples():
    arms = {"a": bernoulli(0.5), "b": bernoulli(0.5)}
    result = relpac.select(arms, bounds=(0, 1), max_samples=200_000, rng=0)
    assert len(pickle.dumps(result)) < 3000


def scored(shift):
    def sample(rng, instance=0):
        level = rng.random()
        return {"cost": math.nan if level < 0.05 else (level + shift) / 2, "size": level}

    return sample


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, 1)},
        {"bounds": (0, 1), "instances": range(40), "deterministic": True},
        {"assume": Spread(1), "paired": True},
        {"assume": Normal(), "paired": True, "want": relpac.Top(2)},
        {"assume": Moment(2, 1), "paired": True, "on_error": "drop", "max_samples": 12},
    ],
)
def test_a_pickle_and_a_journal_give_the_same_differences(options, tmp_path):
    arms = {"a": scored(0.0), "b": scored(0.2), "c": scored(0.9)}
    shared = {"rtol": 0.2, "metric": "cost", "minimize": True, "on_error": 1, "max_samples": 200}
    path, options = tmp_path / "race.db", shared | options
    relpac.select({"z": arms["c"], "b": arms["b"]}, journal=path, rng=0, **options)
    result = relpac.select(arms, journal=path, **options)
    copies = pickle.loads(pickle.dumps(result)), relpac.load(path)
    path.unlink()
    for copy in copies:
        assert copy.difference("c", "b") == pytest.approx(result.difference("c", "b"))
        assert str(copy) == str(result)


def test_without_its_samples_a_summary_falls_back_on_the_intervals(tmp_path):
    arms, path = {"a": shifted(0.1), "b": shifted(0.0)}, tmp_path / "race.db"
    result = relpac.select(arms, rtol=0.001, assume=Normal(), paired=True, journal=path, rng=0)
    with (db := sqlite3.connect(path)):
        db.execute("DELETE FROM samples WHERE arm=1")
    db.close()
    (low, _), (_, high) = (arm.interval for arm in result.arms.values())
    assert relpac.load(path).difference("a", "b")[0] == low - high
    assert attrs.evolve(result, differences=None).difference("a", "b")[0] == low - high


@pytest.mark.parametrize("name", ["format-1-paired.db", "format-1-mixed.db", "format-2.db"])
def test_journals_of_earlier_releases_give_differences(name, tmp_path):
    result = relpac.load(shutil.copy(Path(__file__).parents[1] / "run" / "data" / name, tmp_path))
    a, b = result.ranking()[:2]
    low, high = result.difference(a, b)
    assert -math.inf < low < result.arms[a].mean - result.arms[b].mean < high < math.inf


@pytest.mark.parametrize("other", [[0.7, 0.1, 0.3, 0.0, 0.6], [0.1, 0.2, 0.7, 0.6, 0.1]])
def test_totals_that_are_equal_but_for_rounding_differ_by_nothing(other):
    arms = [lambda rng, row: [0.0, 0.3, 0.1, 0.7, 0.6][row], lambda rng, row: other[row]]
    for seed in range(5):
        options = {"instances": range(5), "deterministic": True, "bounds": (0, 1), "rng": seed}
        assert relpac.select(arms, **options).difference(0, 1) == (0, 0)
