"""The method "guided" under every driver, budget and direction, and what its results say."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from guided_kit import benchmark, estimate, gate, lookup, one_pass, race
from run.kit import answer, tell_all
from support import unwrapped

import relpac
from relpac.selectors import Guided

SCORES, CHANCES = benchmark(6, 200)
MEANS = SCORES.mean(axis=1)
HINTED = Guided(hints=CHANCES)
PARTLY = np.where(np.arange(200) % 3, SCORES[1], np.nan)


def noisy(rng, item, skill):
    return float(rng.random() < skill * CHANCES[item])


SKILLS = {"a": 0.7, "b": 1.0, "c": 0.9}
NOISY = {name: lambda rng, item, s=skill: noisy(rng, item, s) for name, skill in SKILLS.items()}


def test_it_needs_fewer_samples_than_the_default_and_hints_save_more():
    scores, chances = benchmark(12, 400)
    default, plain, hinted = (
        sum(race(scores, rtol=0.03, method=method, rng=seed).n_samples for seed in range(2))
        for method in ("betting", "guided", Guided(hints=chances))
    )
    assert hinted < plain < default
    default, hinted = (
        estimate(scores[3], rtol=0.05, method=method).n_samples
        for method in ("betting", Guided(hints=chances))
    )
    assert hinted < 0.75 * default


def test_every_driver_gives_one_answer_and_the_journal_knows_the_instances(tmp_path):
    method = Guided(hints=CHANCES, known={"c": np.where(np.arange(200) < 30, 0.0, np.nan)})
    options, path = one_pass(200, rtol=0.05, method=method), tmp_path / "run.db"
    inline = relpac.select(NOISY, **options)
    assert not relpac.select(NOISY, **options, journal=path, max_samples=90).certified
    with ThreadPoolExecutor(4) as threads:
        parallel = relpac.select(NOISY, **options | {"rng": None}, executor=threads, journal=path)
    met = {}

    def run(trial):
        trial = pickle.loads(pickle.dumps(trial))
        met[trial.arm, trial.index] = trial.instance
        return NOISY[trial.arm](trial.rng, trial.instance)

    told = tell_all(relpac.Study(list(NOISY), **options), run)
    assert inline.certified
    assert answer(parallel) == answer(told) == answer(inline)
    stored = relpac.load(path)
    assert stored == parallel
    assert stored.difference("a", "b") == inline.difference("a", "b")
    table = relpac.load_samples(path)
    cells = dict(
        zip(zip(table["arm"], table["index"], strict=True), table["instance"], strict=True)
    )
    used = [(name, index) for name, arm in inline.arms.items() for index in range(arm.n_samples)]
    assert [cells[cell] for cell in used] == [met[cell] for cell in used]
    assert min(item for (name, _), item in met.items() if name == "c") >= 30


def test_a_journal_takes_new_candidates_and_refuses_other_orders(tmp_path):
    arms = dict(zip("abc", map(lookup, SCORES), strict=False))
    method = Guided(hints=CHANCES, known={"b": PARTLY})
    options = one_pass(200, rtol=0.05, method=method, journal=tmp_path / "run.db")
    relpac.select({name: arms[name] for name in "ab"}, **options)
    assert relpac.select({name: arms[name] for name in "cba"}, **options).certified
    table = relpac.load_samples(options["journal"])
    assert (SCORES[list(map("abc".index, table["arm"])), table["instance"]] == table["score"]).all()
    for changes, complaint in [
        ({"method": Guided(hints=CHANCES[::-1], known={"b": PARTLY})}, "its hints differ"),
        ({"method": Guided(hints=CHANCES, known={"b": 1 - PARTLY})}, "its known scores differ"),
        ({"method": "betting"}, "was written by the method 'guided'"),
        ({"minimize": True}, "another direction"),
    ]:
        with pytest.raises(relpac.JournalError, match=complaint):
            relpac.select(arms, **options | changes)


def calls_of(method, **options):
    """The instances that each of three tied arms met, in order, with their random numbers."""
    calls = [{}, {}, {}]

    def arm(seen):
        return lambda rng, item: seen.setdefault(item, rng.random())

    relpac.select(list(map(arm, calls)), **one_pass(40, method=method, **options))
    return calls


def test_arms_have_their_own_orders_and_an_instance_has_one_stream():
    plain, hinted = calls_of("guided"), calls_of(Guided(hints=CHANCES[:40]))
    assert len({tuple(each) for each in plain + hinted}) == 6
    assert all(each == plain[0] for each in plain + hinted)


def test_known_cells_bring_fresh_orders_even_under_the_same_seed():
    first, second = (
        list(calls_of(Guided(known={0: [0.5 + change, *[np.nan] * 39]}))[1]) for change in (0, 1e-9)
    )
    assert first[:10] != second[:10]


def test_vectorized_arms_skip_known_cells_and_share_no_stream():
    seen, first_numbers = [], []

    def block(rng, items):
        seen.extend(items)
        first_numbers.append(rng.random())
        return SCORES[1, items]

    arms = [relpac.Arm(block, vectorized=True, block=1) for _ in range(2)]
    known = {0: PARTLY, 1: PARTLY}
    result = relpac.select(arms, **one_pass(200, method=Guided(known=known)))
    assert result.certified
    assert sorted(seen) == sorted([*range(0, 200, 3)] * 2)
    assert len(set(first_numbers)) == len(seen) == result.n_samples


def test_minimising_and_units_change_nothing_but_the_figures():
    plain = race(SCORES, atol=0.03, method=HINTED)
    method = Guided(hints=50 - 40 * CHANCES)
    turned = race(50 - 40 * SCORES, atol=1.2, bounds=(10, 50), minimize=True, method=method)
    assert MEANS[turned.best] >= MEANS.max() - 0.03
    assert 0 <= turned.gap <= 1.2
    assert turned.n_samples == pytest.approx(plain.n_samples, rel=0.5)
    for name, arm in turned.arms.items():
        assert arm.interval[0] - 1e-9 <= 50 - 40 * MEANS[name] <= arm.interval[1] + 1e-9
        assert arm.mean == pytest.approx(50 - 40 * MEANS[name], abs=6)


@pytest.mark.parametrize("budget", [6, 50, 300])
def test_a_budget_leaves_true_intervals_and_a_true_gap(budget):
    result = race(SCORES, rtol=0.01, method=HINTED, max_samples=budget, history=True)
    assert (result.status, result.n_samples) == ("budget", budget)
    for point in result.history:
        assert MEANS.max() - MEANS[point.best] <= point.gap <= 1
    for name, arm in result.arms.items():
        assert arm.interval[0] <= MEANS[name] <= arm.interval[1]
    low, high = result.difference(0, 5)
    assert low <= MEANS[0] - MEANS[5] <= high
    guess = estimate(SCORES[0], rtol=0.001, method=HINTED, max_samples=budget // 2)
    assert guess.interval[0] <= MEANS[0] <= guess.interval[1]
    assert abs(guess.value - MEANS[0]) <= guess.gap < 1


def test_the_means_are_predicted_since_plain_averages_are_biased():
    met = [[] for _ in SCORES]
    arms = [
        lambda rng, item, row=row, seen=seen: seen.append(row[item]) or row[item]
        for row, seen in zip(SCORES, met, strict=True)
    ]
    result = relpac.select(arms, **one_pass(200, method=HINTED, max_samples=300))
    assert np.mean([np.mean(each) for each in met] - MEANS) < -0.15
    assert abs(np.mean([arm.mean for arm in result.arms.values()] - MEANS)) < 0.04
    assert "predicted mean" in str(result)
    assert "sample mean" not in unwrapped(result)


def test_known_scores_are_never_drawn_nor_counted():
    def unpaid(rng, item):
        raise AssertionError("a known score was drawn")

    options = one_pass(200, method=Guided(known=dict(enumerate(SCORES))))
    result = relpac.select([unpaid] * 6, **options)
    assert (result.certified, result.n_samples, result.gap) == (True, 0, 0)
    assert [MEANS[name] for name in result.ranking()] == sorted(MEANS, reverse=True)
    alone = relpac.estimate(unpaid, **one_pass(200, method=Guided(known=SCORES[2])))
    assert (alone.certified, alone.value, alone.interval) == (True, MEANS[2], (MEANS[2],) * 2)


def test_a_known_candidate_can_lead_a_run_that_a_budget_ends():
    method = Guided(known={0: np.maximum(SCORES[0], SCORES[1])})
    result = race(SCORES[[0, 4, 5]] * [[1], [0.5], [0.5]], method=method, max_samples=8)
    assert (result.best, result.status, result.arms[0].n_samples) == (0, "budget", 0)


@pytest.mark.parametrize("minimize", [False, True])
def test_a_gate_samples_only_the_new_candidate(minimize):
    high, low = SCORES[0], SCORES[5] * SCORES[4]
    good, bad = (low, high) if minimize else (high, low)
    passed, failed = (
        gate(*pair, CHANCES, atol=0.02, minimize=minimize) for pair in [(good, bad), (bad, good)]
    )
    assert (passed.chosen, failed.chosen) == (("new",), ())
    assert passed.gap <= 0.02 < high.mean() - low.mean() <= failed.gap
    for result, word in (passed, "PASS"), (failed, "FAIL"):
        assert str(result).startswith(f"Certified: {word}.")
        assert result.n_samples == result.arms["new"].n_samples < 150
    cut = gate(good, bad, CHANCES, atol=0.02, minimize=minimize, max_samples=3)
    assert (cut.status, cut.n_samples) == ("budget", 3)
    assert "Neither PASS nor FAIL" in unwrapped(cut)


@pytest.mark.parametrize("value", [0.0, 0.1, 1.0])
def test_exact_ties_end_and_pass(value):
    row = np.full(30, value)
    assert gate(row, row).chosen == ("new",)
    assert race(np.array([row, row])).certified
    assert estimate(row, rtol=1e-9).value == pytest.approx(value)


def test_another_metric_has_no_interval():
    arms = [lambda rng, item, row=row: {"right": row[item], "cost": 1.0} for row in SCORES[:2]]
    result = relpac.select(arms, **one_pass(200, rtol=0.1, metric="right"))
    with pytest.raises(relpac.ArgumentError, match="unequal chances"):
        result.difference(0, 1, metric="cost", bounds=(0, 2))


def test_pictures_speak_of_predictions_and_show_a_known_baseline():
    figure = pytest.importorskip("matplotlib.figure")
    from relpac import plot

    result = gate(SCORES[0], SCORES[5], CHANCES, atol=0.02, history=True)
    assert "predicted mean" in plot.race(result, figure.Figure().subplots()).get_ylabel()
    chart = relpac.results.answers.describe(result)
    groups = chart.chart(chart.statistic, result._quantity).groups
    assert [group.entries[0].position for group in groups] == [
        0,
        result.arms["new"].mean - MEANS[5],
    ]


def mentions_the_method(result):
    return "The method 'guided' usually needs fewer samples" in unwrapped(result)


def test_a_costly_default_race_on_a_large_benchmark_mentions_the_method():
    close, _ = benchmark(8, 200, spread=0.3)
    assert mentions_the_method(race(close, rtol=0.01, method="betting"))
    assert not mentions_the_method(race(close, rtol=0.3, method="betting"))
    assert not mentions_the_method(race(close[:4], rtol=0.01, method="betting"))
    assert not mentions_the_method(race(close, rtol=0.01))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, True),
        ({"atol": 0.3}, False),
        ({"instances": range(199)}, False),
        ({"deterministic": False, "max_samples": 300}, False),
    ],
)
def test_so_does_a_costly_estimate_or_gate(options, expected):
    options = one_pass(200, **{"method": "betting", "atol": 0.02} | options)
    arms, want = [lookup(SCORES[0]), lookup(SCORES[1])], relpac.NoWorse(0, than=1)
    assert mentions_the_method(relpac.estimate(arms[0], **options)) == expected
    assert mentions_the_method(relpac.select(arms, want=want, **options)) == expected


def test_a_result_says_that_it_rests_on_known_scores(tmp_path):
    premise, path = "and the known scores are exact", tmp_path / "run.db"
    result = estimate(SCORES[1], rtol=0.1, method=Guided(known=PARTLY), journal=path)
    assert f"assuming samples lie in [0, 1] {premise}." in unwrapped(result)
    assert relpac.load(path).assumption.endswith(premise)
    assert premise not in unwrapped(estimate(SCORES[1], rtol=0.1, method=HINTED))
