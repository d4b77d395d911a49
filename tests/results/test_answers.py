"""What a result says, as text and as HTML."""

import re

import attrs
import numpy as np
import pytest
from support import bernoulli, gaussian, uniform, unwrapped

import relpac
from relpac.goal import Goal
from relpac.proofs.differences import MeanLimits, UnpairedDifferences
from relpac.results.answers import describe

UNIT = {"rtol": 0.05, "bounds": (0, 1), "rng": 0}
ARMS = {"middle": bernoulli(0.5), "low": bernoulli(0.05), "high": bernoulli(0.95)}


def first_words(result):
    return [line.split()[0] for line in rows_of(result)]


def rows_of(result):
    return [line for line in str(result).split("\n\n")[1].splitlines()[1:] if line[0] != " "]


def test_the_claim_comes_first_then_the_arms_from_the_winner_down():
    result = relpac.select(ARMS, **UNIT)
    assert str(result).splitlines()[:2] == [
        "Certified: 'high' has the highest true mean, or is within 5% of it.",
        "This holds with 95% confidence, assuming samples lie in [0, 1].",
    ]
    assert rows_of(result)[1].endswith("not better by over 5%")
    assert first_words(result) == result.ranking() == ["high", "middle", "low"]


def test_minimising_reports_in_the_users_sign():
    result = relpac.select(ARMS, minimize=True, atol=0.1, **UNIT)
    assert "lowest true mean, or is within 5% or 0.1 (whichever is larger) of" in unwrapped(result)
    assert "Lower is better." in str(result)
    assert first_words(result) == ["low", "middle", "high"]
    assert all(0 <= a.interval[0] <= a.mean <= a.interval[1] <= 1 for a in result.arms.values())


def test_an_early_stop_says_so_and_never_rounds_its_gap_down():
    result = relpac.select([bernoulli(0.5)] * 2, max_samples=100, **UNIT)
    verdict, claim, terms, goal, cure = str(result).splitlines()[:5]
    assert verdict.startswith("Not certified: the sample budget ran out. The leader so far is")
    assert terms.startswith("This holds")
    size = result.arms[result.best].mean * (1 / 0.95 - 1)
    assert goal == f"The goal was to be within 5% (about {size:.2g})."
    assert cure == "For a certificate, raise max_samples."
    assert not re.search("best|winner", str(result))
    assert result.gap <= float(claim.split("within ")[1].split()[0]) < 1.02 * result.gap


def test_thousands_of_arms_are_cut():
    result = relpac.select([uniform(0, 1)] * 2000, max_samples=2000, **UNIT)
    lines = str(result).splitlines()
    assert len(lines) < 25
    assert "... and 1,988 more, with 1,988 samples. Not settled: 1,988 of them." in lines


def test_large_values_keep_the_digits_in_which_they_differ():
    arms = [gaussian(1e9, 0.1), gaussian(1e9 + 1, 0.1)]
    assert "1000000000.99" in str(relpac.select(arms, atol=0.1, assume=relpac.Normal(200), rng=1))


@pytest.mark.parametrize("laws", [[(0.3, 0), (0.1 + 0.2, 0)], [(1e-9, 1e-10), (300, 30)]])
def test_float_noise_and_unlike_scales_add_no_digits(laws):
    arms = [gaussian(*law) for law in laws]
    result = relpac.select(arms, bounds=(0, 1000), max_samples=20, rng=0)
    assert not re.search(r"\d{6}", str(result))


def test_names_stay_text():
    result = relpac.select({"<b>$x$": bernoulli(0.9), "[red]\x1b[2J\n": bernoulli(0.1)}, **UNIT)
    assert first_words(result) == ["<b>$x$", r"[red]\x1b[2J\n"]
    assert ">&lt;b&gt;$x$</td>" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_an_estimate_states_its_value_and_interval():
    result = relpac.estimate(uniform(0, 1), **UNIT)
    shown = float(
        re.match(r"Certified: the estimate (\S+) is within 5% of the true", str(result))[1]
    )
    assert shown == pytest.approx(result.value, abs=1e-4)
    assert all(abs(shown - end) <= 0.05 * end for end in result.interval)
    assert result.interval[0] <= result.value <= result.interval[1]
    assert result.gap == pytest.approx(0.025, rel=0.15)
    assert result.to_dict()["value"] == result.value


@pytest.mark.parametrize(
    ("on_error", "scope"), [("drop", "highest remaining"), (0, "failures scored as the penalty")]
)
@pytest.mark.filterwarnings("ignore:Every sample of candidate 'typo' failed")
def test_failures_narrow_the_claim_and_show_a_reason(on_error, scope, tmp_path):
    arms = {"typo": lambda rng: rng.rand(), "fair": bernoulli(0.5)}
    result = relpac.select(arms, on_error=on_error, journal=tmp_path / "race.db", **UNIT)
    assert scope in unwrapped(result)
    assert "A failure: 'typo' raised AttributeError" in str(result)
    assert relpac.load(tmp_path / "race.db").failure == result.failure


QUESTIONS = [
    None,
    relpac.Top(2, ordered=True),
    relpac.Cheapest({"middle": 1 / 3, "low": 0.1, "high": 0.1 + 0.2}),
    relpac.Passing(relpac.AtLeast(2 / 3, rtol=0.1)),
    relpac.Best(relpac.AtMost(0.7, atol=0.1)),
    relpac.NoWorse("middle", than="high"),
]


@pytest.mark.parametrize("want", QUESTIONS)
@pytest.mark.parametrize("max_samples", [None, 12])
def test_every_answer_has_a_plain_verdict_and_fits_a_terminal(want, max_samples):
    options = UNIT | {"rtol": 1 / 7, "confidence": 1 - 0.05 / 12, "paired": True}
    result = relpac.select(ARMS, want=want, max_samples=max_samples, **options)
    text = str(result)
    assert text.startswith("Not certified: " if max_samples else "Certified: ")
    assert ("raise max_samples" in text) == bool(max_samples)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"closed|betting|\b[Aa]rms?\b|\d{6}", text + result._repr_html_())


@pytest.mark.parametrize("minimize", [False, True])
def test_no_range_goes_beyond_the_certificate(minimize):
    arms = {mean: gaussian(mean, sd) for mean, sd in [(10, 1), (10.02, 1.01), (9.98, 2), (11, 1)]}
    options = {"atol": 0.3, "assume": relpac.Normal(guard=False), "paired": True}
    ranges = []
    for seed in range(4):
        result = relpac.select(arms, minimize=minimize, rng=seed, **options)
        for name, row in zip(result.ranking(), rows_of(result), strict=True):
            lead = (name - result.best) if minimize else (result.best - name)
            for worse, better in re.findall(r"(\S+) worse to (\S+) better", row):
                ranges.append((-float(better), lead, float(worse)))
            for least, most in re.findall(r"worse by (\S+) to (\S+)", row):
                ranges.append((float(least), lead, float(most)))
    assert len(ranges) >= 4
    assert all(-0.3 <= low <= lead <= high for low, lead, high in ranges)


def test_a_winner_without_the_highest_sample_mean_is_explained():
    result = relpac.select(ARMS, **UNIT)
    assert "sample mean than" not in str(result)
    lucky = attrs.evolve(result.arms["low"], mean=1.01, n_samples=1)
    result = attrs.evolve(result, arms={**result.arms, "low": lucky})
    note = "1 rival has a higher sample mean than the winner, from fewer samples. The certificate"
    assert note in unwrapped(result)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("most", "cell"), [(0.4, "better by 0.2 to 0.4"), (9, "better, but not by over 1")]
)
def test_a_rival_that_is_proved_better_is_called_so(sign, most, cell):
    arms = {"winner": gaussian(0, 0.1), "rival": gaussian(-5 * sign, 0.1)}
    result = relpac.select(arms, atol=1, assume=relpac.Normal(), minimize=sign < 0, rng=0)
    ahead = attrs.evolve(result.arms["rival"], mean=0.3 * sign, n_samples=2)
    ends = {"winner": (0, 0), "rival": tuple(sorted([0.2 * sign, most * sign]))}
    limits = UnpairedDifferences({name: MeanLimits(each, each) for name, each in ends.items()})
    result = attrs.evolve(result, arms={**result.arms, "rival": ahead}, differences=limits)
    text, top = unwrapped(result), "highest" if sign > 0 else "lowest"
    assert text.startswith(f"Certified: the true mean of 'winner' is within 1 of the {top}.")
    assert rows_of(result)[1].endswith(cell)
    assert "'rival' is better than the winner, but inside the tolerance. The run stops" in text
    assert "sample mean than" not in text
    assert "The run stops" not in unwrapped(attrs.evolve(result, recorded=True))
    early = unwrapped(attrs.evolve(result, status="budget"))
    assert "'rival' is better than the leader." in early
    assert "luck" not in early


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(("shortfall", "verdict"), [(0, "PASS"), (-5, "PASS"), (5, "FAIL")])
def test_a_gate_gives_a_range_that_agrees_with_its_verdict(shortfall, verdict, minimize):
    arms = {"old": gaussian(0, 0.1), "new": gaussian(shortfall if minimize else -shortfall, 0.1)}
    want, assume = relpac.NoWorse("new", than="old"), relpac.Normal(guard=False)
    result = relpac.select(arms, want=want, atol=1, assume=assume, minimize=minimize, rng=0)
    assert str(result).startswith(f"Certified: {verdict}.")
    form = {0: r"0\.\d+ worse to 0\.\d+ better", -5: "better by 4", 5: "worse by 4"}[shortfall]
    assert re.search(f"confidence, 'new' is {form}", unwrapped(result))
    wide = UnpairedDifferences(dict.fromkeys(arms, MeanLimits((-9, 9), (-9, 9))))
    text = unwrapped(attrs.evolve(result, differences=wide))
    assert "18 worse" not in text
    assert ("'new' is not better by more than 18." in text) == (verdict == "PASS")


def test_a_later_candidate_costs_more_only_if_it_does():
    arms = dict.fromkeys("abc", bernoulli(0.9))
    want = relpac.Cheapest({"a": 1, "b": 1, "c": 2})
    result = relpac.select(arms, want=want, **UNIT | {"rtol": 0.5})
    reasons = [result.arms[name].reason for name in "bc"]
    assert reasons == ["costs the same, and is listed later", "costs more"]


@pytest.mark.parametrize("mean", [-3, 0, 0.1, 7])
@pytest.mark.parametrize("minimize", [False, True])
def test_the_tolerance_in_units_is_the_one_that_the_race_uses(mean, minimize):
    options = {"rtol": 0.2, "atol": 0.1, "minimize": minimize}
    result = relpac.select([lambda rng: mean] * 2, bounds=(-9, 9), max_samples=4, rng=0, **options)
    signed = -mean if minimize else mean
    assert describe(result).tolerance_size() == pytest.approx(
        Goal(rtol=0.2, atol=0.1).reach(signed) - signed
    )


def test_an_unsettled_candidate_names_its_open_claim():
    def sample(rng, n):
        return {"quality": np.ones(n), "cost": rng.random(n)}

    limits = {"quality": relpac.AtLeast(0.5, atol=0.1), "cost": relpac.AtMost(0.5, atol=0.001)}
    arms, want = [relpac.Arm(sample, vectorized=True)], relpac.Passing(limits)
    result = relpac.select(arms, want=want, bounds=(0, 1), max_samples=100, rng=0)
    assert result.arms[0].reason == "not settled: whether it meets the limit on cost"
