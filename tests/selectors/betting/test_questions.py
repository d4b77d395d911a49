"""Each question under each assumption and driver, its wording, and its refusals."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from run.kit import answer, tell_all
from sklearn.dummy import DummyRegressor
from support import bernoulli, gaussian, unwrapped

import relpac
from relpac import Arm, AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top
from relpac.proofs.claims_rule import ClaimsRule
from relpac.sklearn import race

MEANS = {"a": (1, 1), "b": (5, 2), "c": (5.1, 6), "d": (3, 3)}
PRICES = {"a": 1, "b": 3, "c": 4, "d": 2}
LOAD = {"load": AtMost(4, rtol=0.1)}
# With the answers when maximising, and when minimising.
WANTS = {
    "top": (Top(2), "bc", "ad"),
    "rank": (Top(4, ordered=True), None, None),
    "cheapest": (Cheapest(PRICES), "b", "a"),
    "cheapest within": (
        Cheapest(PRICES, subject_to={"score": AtLeast(2, atol=0.2), **LOAD}),
        "d",
        "d",
    ),
    "best within": (Best(subject_to=LOAD), "b", "a"),
    "passing": (Passing(LOAD), "abd", "abd"),
    "none": (Best({"load": AtLeast(9, atol=0.1)}), "", ""),
    "gate": (NoWorse("d", than="b"), "", "d"),
}
ASSUMED = {
    "bounds": {"bounds": (0, 10)},
    "normal": {"assume": relpac.Normal()},
    "spread": {"assume": relpac.Spread(0.3)},
    "subgaussian": {"assume": relpac.SubGaussian(0.5)},
    "moment": {"assume": relpac.Moment(2, 40)},
    "paired": {"assume": relpac.Spread(0.3), "paired": True},
    "one pass": {"bounds": (0, 10), "instances": range(40), "deterministic": True},
}
USUAL = {"metric": "score", "rtol": 0.2, "bounds": (0, 10), "rng": 0}


def arms(vectorized=False):
    def arm(at, score, load):
        def sample(rng, n=None):
            noise = rng.uniform(-0.4, 0.4, (len(n) if isinstance(n, list) else n or 1, 8)).T
            noise = noise if vectorized else noise[:, 0]
            return {"score": score + noise[at], "load": load + noise[4 + at]}

        return Arm(sample, vectorized=vectorized)

    return {name: arm(at, *means) for at, (name, means) in enumerate(MEANS.items())}


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("assumed", ASSUMED)
@pytest.mark.parametrize("question", WANTS)
def test_each_question_gets_its_answer(question, assumed, minimize):
    want, *expected = WANTS[question]
    options = {"metric": "score", "rtol": 0.2, "minimize": minimize, "rng": 0, **ASSUMED[assumed]}
    result = relpac.select(arms(vectorized=True), want=want, **options)
    assert (result.certified, result.caveats) == (True, ())
    if question == "rank":
        assert "".join(result.chosen)[:: 1 if minimize else -1] in ("adbc", "adcb")
    else:
        assert "".join(sorted(result.chosen)) == expected[minimize]
    assert result.best == next(iter(result.chosen), None)
    assert result.ranking()[: len(result.chosen)] == list(result.chosen)


@pytest.mark.parametrize("question", WANTS)
def test_every_driver_and_the_journal_give_the_same_answer(question, tmp_path):
    options, path = USUAL | {"want": WANTS[question][0], "history": True}, tmp_path / "run.db"
    inline = relpac.select(arms(), **options)
    assert relpac.select(arms(), journal=path, max_samples=9, **options).status == "budget"
    with ThreadPoolExecutor(3) as threads:
        assert answer(relpac.select(arms(), executor=threads, journal=path, **options)) == answer(
            inline
        )
    loaded = relpac.load(path)
    assert (answer(loaded), str(loaded), loaded.chosen) == (
        answer(inline),
        str(inline),
        inline.chosen,
    )
    assert json.loads(json.dumps(inline.to_dict(), allow_nan=False))["chosen"] == list(
        inline.chosen
    )
    study = relpac.Study(list(MEANS), **options)
    assert "The first samples are not all in" in str(study.result())
    assert answer(tell_all(study, lambda trial: arms()[trial.arm].sampler(trial.rng))) == answer(
        inline
    )


@pytest.mark.parametrize("want", [None, Best(), Top(1)])
def test_the_single_best_keeps_its_own_race(want):
    result = relpac.select(arms(), want=want, **USUAL)
    assert result == relpac.select(arms(), **USUAL)
    assert (result.chosen, result.arms[result.best].state) == ((result.best,), "best")


@pytest.mark.parametrize(
    ("question", "sentences"),
    [
        (
            "top",
            [
                "Certified: the top 2, to within 20%:",
                "No candidate left out beats any of them by more than 20% in true mean score.",
                "Their order is not certified.",
                "beats no chosen one by over 20%",
            ],
        ),
        (
            "cheapest",
            [
                "Certified: 'b' is chosen as the cheapest that is good enough.",
                "Its true mean score is within 20% of the best.",
                "cheaper candidate is more than 10% worse",
                "costs more",
            ],
        ),
        (
            "passing",
            [
                "load of at most 4.4 (limit 4, margin 0.4)",
                "No other candidate has a true mean load of at most 3.6",
            ],
        ),
        (
            "none",
            ["Certified: none passes.", "No candidate has a true mean load of at least 9.1 (limit"],
        ),
        (
            "gate",
            [
                "Certified: FAIL.",
                "'d' is more than 10% worse than that of 'b'",
                "Up to 10% worse passes, and over 20% worse fails.",
            ],
        ),
        (
            "best within",
            [
                "Certified: 'b' is chosen as the best within the limit",
                "It has a true mean load of at most 4.4",
                "the choice may exceed the limit by up to the margin",
                "with a true mean load of at most 3.6 beats its true mean score by more than 20%",
                "load is over the limit, or inside its margin",
            ],
        ),
    ],
)
def test_the_result_states_its_promise_and_its_reasons(question, sentences):
    result = relpac.select(arms(), want=WANTS[question][0], **USUAL)
    assert [each for each in sentences if each not in unwrapped(result)] == []
    assert "not settled" not in str(result)
    assert result.arms["a"].reason in result._repr_html_().replace("&#x27;", "'")


def test_an_early_stop_shows_what_is_settled():
    coins = {"low": bernoulli(0.05), "edge": bernoulli(0.5), "high": bernoulli(0.95)}
    want = Passing(AtLeast(0.5, atol=0.01))
    result = relpac.select(coins, want=want, bounds=(0, 1), max_samples=300, rng=0)
    assert (result.status, result.n_samples, result.gap) == ("budget", 300, np.inf)
    assert [arm.reason.startswith("not settled") for arm in result.arms.values()] == [
        False,
        True,
        False,
    ]
    assert result.arms["edge"].reason == "not settled: whether it meets the limit"
    assert (
        "'edge' is not settled. 'high' passes, with a true mean of at least 0.49 (limit 0.5, "
        "margin 0.01). 'low' fails, with a true mean under 0.51. This holds with 95% confidence"
    ) in unwrapped(result)


@pytest.mark.parametrize("want", [Top(2), Top(3, ordered=True), Cheapest()])
def test_the_gap_of_an_early_stop_is_true(want):
    means, misses, needed = np.array([0.3, 0.4, 0.5, 0.6]), 0, 0
    for seed in range(30):
        options = {"bounds": (0, 1), "max_samples": 120, "confidence": 0.8, "rng": seed}
        result = relpac.select(list(map(bernoulli, means)), want=want, rtol=0.01, **options)
        rest = np.delete(means, result.chosen)
        error = max(rest) - min(means[list(result.chosen)])
        misses, needed = misses + (error > result.gap), needed + (error > 0)
        assert result.gap < 0.9
    assert misses <= 6
    assert needed > 0


def test_only_the_arms_in_question_are_sampled():
    def never(rng):
        pytest.fail("sampled")

    coins = [bernoulli(0.1), bernoulli(0.9), never]
    for want in (Cheapest(subject_to=AtLeast(0.5, atol=0.1)), NoWorse(1, than=0)):
        assert relpac.select(coins, want=want, rtol=0.1, bounds=(0, 1), rng=0).chosen == (1,)
    assert relpac.select([never] * 2, want=Top(2), bounds=(0, 1)).chosen == (0, 1)


def test_a_single_arm_must_still_meet_its_limits():
    for value, chosen in ((0.3, (0,)), (0.7, ())):
        want = Passing(AtLeast(value, atol=0.05, bounds=(0, 1)))
        assert relpac.select([bernoulli(0.5)], want=want, rng=0).chosen == chosen


@pytest.mark.parametrize(
    ("want", "chosen"),
    [
        (Passing(AtLeast(0.5)), (0, 1)),
        (Passing(AtMost(0.5)), (0, 1, 2)),
        (Cheapest(), (0,)),
        (NoWorse(1, than=0), (1,)),
        (Top(2), (0, 1)),
    ],
)
def test_exact_ties_on_one_pass_end_and_count_as_meeting(want, chosen):
    table = [[0, 1] * 4, [1, 0] * 4, [1, 0, 0, 0] * 2]
    rows = [lambda rng, at, row=row: row[at] for row in table]
    result = relpac.select(
        rows, want=want, instances=range(8), deterministic=True, bounds=(0, 1), rng=0
    )
    assert (result.certified, result.chosen) == (True, chosen)


def test_a_limit_at_the_end_of_the_bounds_is_not_failed_by_a_tie():
    options = {"bounds": (0, 1), "max_samples": 50, "rng": 0}
    assert relpac.select(
        [lambda rng: 1, bernoulli(0.5)], want=Passing(AtLeast(1)), **options
    ).chosen == (0,)


@pytest.mark.parametrize("mean", [-10, 0, 10])
def test_tolerances_of_both_kinds_and_means_of_either_sign(mean):
    normals = [gaussian(mean + step) for step in (-3, -0.1, 0, 0)]
    options = {"rtol": 0.05, "atol": 0.4, "assume": relpac.Normal(), "rng": 0}
    assert relpac.select(normals, want=Cheapest(), **options).chosen == (1,)
    assert 0 not in relpac.select(normals, want=Top(2), **options).chosen


def test_grid_names_in_prices_and_gates():
    grid = relpac.grid(lambda rng, size: rng.random() < size / 10, size=[9, 1, 8])
    options = {"rtol": 0.4, "bounds": (0, 1), "rng": 0}
    assert relpac.select(grid, want=Cheapest(lambda name: name["size"]), **options).best == {
        "size": 8
    }
    assert relpac.select(grid, want=NoWorse({"size": 1}, than={"size": 9}), **options).chosen == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"want": Top(0)}, "1 or more"),
        (lambda: {"want": Top(5)}, "no top 5 of 4"),
        (lambda: {"want": Top}, r"Write Top\(...\)"),
        (lambda: {"want": Cheapest({"a": 1})}, "'b' has no price"),
        (lambda: {"want": Cheapest(PRICES | {"a": np.nan})}, "price of candidate 'a' is NaN"),
        (lambda: {"want": Cheapest(lambda name: np.inf)}, "must be finite"),
        (lambda: {"want": Cheapest(PRICES | {"z": 1})}, "'z', which is no candidate"),
        (lambda: {"want": Cheapest([1, 2, 3, 4])}, "must map"),
        (lambda: {"want": NoWorse("a", than="z")}, "'z', which is no candidate"),
        (lambda: {"want": NoWorse("a", than="a")}, "two candidates"),
        (lambda: {"want": Passing({"load": AtMost(4)})}, "no band around the limit on 'load'"),
        (lambda: {"want": Passing({"load": AtMost(0, rtol=0.1)})}, "no band"),
        (lambda: {"want": Passing({"load": 4})}, "AtLeast or AtMost"),
        (lambda: {"want": Passing({})}, "no limits"),
        (lambda: {"want": Passing(LOAD), "bounds": None}, "Nothing is assumed.*'load'"),
        (lambda: {"want": Best(LOAD), "metric": None}, "name the one to race"),
        (lambda: {"want": Best(LOAD), "on_error": 0}, "says nothing of 'load'"),
        (lambda: {"want": Best(AtMost(4, atol=1, assume=relpac.Normal()))}, "different kinds"),
        (lambda: {"want": Top(2), "on_error": "drop"}, "fixed set of candidates"),
        (lambda: {"want": Top(2), "rtol": 0}, "With no tolerance"),
        (lambda: {"want": Top(2), "method": "bf-adaptive"}, "only the single best"),
    ],
)
def test_bad_input_is_refused_before_any_sample(change, message):
    unsampled = dict.fromkeys(MEANS, lambda rng: pytest.fail("sampled"))
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=message):
        relpac.select(unsampled, **USUAL | change())


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"wait": AtMost(4, atol=1)}, "no metric 'wait'. Its metrics are 'score', 'load'"),
        (
            {"load": AtMost(4, atol=1, bounds=(0, 5))},
            r"'c'.* for 'load', which is outside its bounds \[0, 5\]",
        ),
        (
            {"load": AtMost(4, atol=1, assume=relpac.SubGaussian(0.01))},
            "of 'load' so far, which refutes",
        ),
    ],
)
def test_a_limited_metric_is_held_to_its_name_and_its_assumption(limits, message):
    with pytest.raises(relpac.SampleError, match=message):
        relpac.select(arms(), want=Best(limits), **USUAL)


def test_an_arm_that_never_worked_is_not_certified_into_an_answer():
    coins = [bernoulli(0.9), lambda rng: 1 / 0]
    with pytest.warns(relpac.RelpacWarning, match="Every sample of candidate 1 failed"):
        result = relpac.select(
            coins, want=Passing(AtMost(0.5, atol=0.1)), bounds=(0, 1), on_error=0, rng=0
        )
    assert (result.chosen, result.certified) == ((1,), False)


def test_the_guard_of_normal_covers_claims():
    def wrong(guard):
        want = Passing(AtMost(0.04, atol=0.005, assume=relpac.Normal(guard=guard)))
        results = (
            relpac.select([bernoulli(0.05)], want=want, max_samples=300, rng=seed)
            for seed in range(20)
        )
        return sum(result.certified and bool(result.chosen) for result in results)

    with pytest.warns(relpac.RelpacWarning, match="not normal"):
        assert wrong(guard=True) <= 1 < 6 < wrong(guard=False)


@pytest.mark.parametrize("assumed", [{"bounds": (-1, 1)}, {"assume": relpac.SubGaussian(0.5)}])
def test_fitted_models_can_be_asked_too(assumed):
    X, y = np.zeros((400, 1)), np.random.default_rng(0).uniform(0.4, 0.6, 400)
    models = {
        at: DummyRegressor(strategy="constant", constant=at).fit(X, y) for at in (0, 0.45, 0.9)
    }

    def score(y, predicted):
        return {"error": abs(predicted - y), "bias": predicted - y}

    options = {"score": score, "rng": 0, **assumed}
    assert race(models, X, y, want=Passing({"bias": AtMost(0.2, atol=0.05)}), **options).chosen == (
        0,
        0.45,
    )
    assert race(
        models, X, y, want=Top(2), metric="error", minimize=True, atol=0.05, **options
    ).chosen == (0.45, 0.9)


@pytest.fixture
def tested(monkeypatch):
    """The claims that are put to the test, in turn."""
    claims, test = [], ClaimsRule.test
    monkeypatch.setattr(ClaimsRule, "test", lambda *both: claims.append(both[1]) or test(*both))
    return claims


def test_a_long_ranking_tests_each_pair_about_once(tested):
    chances = np.linspace(0.95, 0.05, 40)
    result = relpac.select(
        list(map(bernoulli, chances)), want=Top(40, ordered=True), bounds=(0, 1), atol=0.2, rng=0
    )
    assert result.certified
    assert len({claim for claim in tested if claim.arm < claim.other - 8}) == 31 * 32 // 2
    assert len(tested) < 4 * (40 * 39 // 2)


def test_the_cheapest_of_many_is_sought_from_the_cheap_end(tested):
    coins, want = [bernoulli(0.1)] * 150 + [bernoulli(0.9)], Cheapest(None, AtLeast(0.6, atol=0.1))
    result = relpac.select(coins, want=want, bounds=(0, 1), rng=0)
    assert (result.certified, result.chosen) == (True, (150,))
    arms = [claim.arm for claim in tested]
    assert arms.index(120) > max(at for at, arm in enumerate(arms) if arm < 40)
