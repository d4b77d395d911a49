"""Samples that break a premise draw a caveat or lose the certificate. Honest ones do neither."""

import asyncio
import itertools
import random
import time
import warnings
import weakref
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from run.kit import GOAL, Reader, coins
from support import bernoulli, gaussian, uniform, unwrapped

import relpac
from relpac import Arm, Moment, Normal, Spread, SubGaussian
from relpac.run.monitors.checks import repeats_itself

UNIT = {"bounds": (0, 1), "rtol": 0.1, "rng": 0}


def caveat_of(match, call, *arguments, **options):
    """The result of a call whose one caveat is warned once, printed and kept."""
    with pytest.warns(relpac.RelpacWarning, match=match) as caught:
        result = call(*arguments, **options)
    (caveat,) = result.caveats
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert f"Caveat: {caveat}" in unwrapped(result)
    assert result.to_dict()["caveats"] == [caveat]
    return result


def refused(rng):
    raise PermissionError("the key was refused")


@pytest.mark.parametrize("goal", [{"atol": 0.05}, {"rtol": 0.05}, {"atol": 0.9}])
@pytest.mark.parametrize("call", [relpac.select, relpac.estimate])
def test_a_run_in_which_everything_fails_ends_early_with_the_cause(call, goal):
    arms = [refused] * 3 if call is relpac.select else refused
    with pytest.raises(relpac.SampleError, match=r"All \d+ samples.*key was refused") as caught:
        call(arms, bounds=(0, 1), on_error=0, rng=0, **goal)
    assert caught.value.result.n_samples < 100
    assert isinstance(caught.value.__cause__, PermissionError)


def test_once_the_cause_is_mended_the_same_journal_goes_on(tmp_path):
    def sample(rng, chance):
        return refused(rng) if down else rng.random() < chance

    arms, down = relpac.grid(sample, chance=[0.2, 0.8]), True
    options = UNIT | {"on_error": 0, "journal": tmp_path / "run.db"}
    with pytest.raises(relpac.SampleError):
        relpac.select(arms, **options)
    down = False
    assert relpac.select(arms, **options) == relpac.select(arms, **UNIT)


def test_a_winner_that_never_worked_is_not_certified():
    arms = {"works": uniform(0.3, 0.4), "broken": refused}
    options = UNIT | {"minimize": True, "on_error": 0}
    result = caveat_of("'broken' failed", relpac.select, arms, **options)
    assert (result.best, result.status) == ("broken", "finished")


@pytest.mark.parametrize(("n_arms", "paired"), [(2, False), (2, True), (40, False)])
def test_an_outage_draws_a_caveat(n_arms, paired):
    calls = itertools.count()

    def sample(rng):
        return refused(rng) if 120 <= next(calls) < 160 else rng.random()

    options = UNIT | {"rtol": 0.001, "on_error": 0, "paired": paired, "max_samples": 600}
    caveat_of("failed in a row", relpac.select, [sample] * n_arms, **options)


@pytest.mark.parametrize("chance", [0.05, 0.5, 0.7])
@pytest.mark.parametrize("paired", [False, True])
def test_failures_by_chance_draw_none(chance, paired):
    arms = [lambda rng: refused(rng) if rng.random() < chance else rng.random()] * 8
    options = UNIT | {"on_error": 0, "paired": paired, "max_samples": 800}
    with warnings.catch_warnings(action="ignore"):
        results = [relpac.select(arms, **options | {"rng": seed}) for seed in range(3)]
    assert not [result.caveats for result in results if "in a row" in unwrapped(result)]


def test_an_arm_that_is_beaten_during_its_outage():
    def sample(rng):
        return rng.random() < 0.9 if next(calls) < 5 else refused(rng)

    calls = itertools.count()
    caveat_of("in a row", relpac.select, [bernoulli(0.6), sample], on_error=0, **UNIT)


def test_a_penalty_is_not_normal():
    arms = [lambda rng: refused(rng) if rng.random() < 0.2 else rng.normal(5), gaussian(20)]
    caveat_of("are penalties", relpac.select, arms, rtol=0.1, assume=Normal(), on_error=0, rng=0)


SEED = 7


class Simulator:
    def run(self):
        return np.random.default_rng(5).random()


def seeded_elsewhere():
    getattr(random, "seed")(1)  # noqa: B009 (hidden from a reading of the code)


@pytest.mark.parametrize(
    "arm",
    [
        lambda rng: np.random.default_rng(42).random(),
        lambda rng: np.random.default_rng(SEED).random() < 0.9,
        lambda rng: seeded_elsewhere() or random.random() < 0.9,
        lambda rng: Simulator().run(),
        Arm(lambda rng, n: np.random.default_rng(1).random(n), vectorized=True),
        Arm(lambda rng, n: np.random.default_rng(1).random(n) < 0.5, vectorized=True, block=20),
    ],
)
def test_a_fixed_seed_inside_a_sampler(arm):
    caveat_of("fixed seed", relpac.estimate, arm, **UNIT)
    random.seed(2)
    caveat_of("fixed seed", relpac.select, [arm, bernoulli(0.5)], **UNIT, method=Reader(200))


def test_calls_that_overlap_on_one_generator_show_no_fixed_seed():
    world = random.Random(0)

    async def service(rng):
        score = world.random() < 0.999
        await asyncio.sleep(0.05)
        return score

    assert not relpac.estimate(service, **UNIT, n_jobs=4, max_samples=40).caveats


def test_a_fixed_seed_whose_samples_differ_with_their_input_alone():
    def on_instances(rng, size):
        return size * np.random.default_rng(1).random()

    rare = Arm(lambda rng, n: np.random.default_rng(3).random(n) < 0.02, vectorized=True)
    caveat_of("fixed seed", relpac.estimate, rare, **UNIT, max_samples=500)
    options = UNIT | {"instances": np.linspace(0.5, 1, 5), "method": Reader(20)}
    caveat_of("fixed seed", relpac.select, [on_instances] * 2, **options)

    def timed(rng, size):
        return on_instances(rng, size) * WORLD.random()

    assert not relpac.select([timed] * 2, **options).caveats


def test_a_sampler_may_hold_proxies():
    class Settings(dict):
        pass

    settings = Settings(top=0.5)
    alive, dead = weakref.proxy(settings), weakref.proxy(Settings())
    assert relpac.estimate(lambda rng, unused=dead: alive["top"] * rng.random(), **UNIT).certified


@pytest.mark.parametrize("kind", ["random", "numpy", "captured"])
def test_a_generator_that_is_seeded_again_after_a_restart(kind, tmp_path):
    def script(budget, restarted=True):
        if restarted:
            random.seed(1)
            np.random.seed(1)  # noqa: NPY002
            own.bit_generator.state = np.random.PCG64(1).state
        arms = [lambda rng, p=p: draw() < p for p in (0.5, 0.51, 0.52)]
        return relpac.select(arms, bounds=(0, 1), max_samples=budget, journal=tmp_path / "run.db")

    own = np.random.default_rng()
    draw = {"random": random.random, "numpy": np.random.random, "captured": own.random}[kind]
    with warnings.catch_warnings(action="error"):
        script(15)
        script(30, restarted=False)
    result = caveat_of("same state twice", script, 60)
    assert relpac.load(tmp_path / "run.db").caveats == result.caveats


def test_a_captured_generator_is_copied_to_processes_but_shared_by_threads():
    def sample(rng):
        time.sleep(0.01)
        return own.random() < 0.5

    own, options = np.random.default_rng(0), UNIT | {"method": Reader(100, step=100)}
    caveat_of("same state twice", relpac.select, [sample] * 2, n_jobs=2, **options)
    with ThreadPoolExecutor(8) as threads:
        assert not relpac.select([sample] * 2, executor=threads, **options).caveats


def test_a_study_that_is_told_the_same_values_again():
    def tell_twice():
        values = itertools.cycle(np.random.default_rng(0).random(30))
        study = relpac.Study(["a", "b"], **UNIT, method=Reader(60, step=60))
        while trial := study.ask():
            study.tell(trial, next(values) if trial.arm == "a" else trial.rng.random())
        return study.result()

    caveat_of("'a' repeat earlier ones", tell_twice)


def seeds_from_rng(rng):
    random.seed(int(rng.integers(2**31)))
    return random.random()


WORLD = random.Random(0)


@pytest.mark.parametrize(
    "sampler",
    [
        lambda rng: WORLD.random(),
        lambda rng: round(WORLD.gauss(0.5, 0.02), 2),
        lambda rng: WORLD.choice([0, 1 / 3, 2 / 3, 1]),
        lambda rng: WORLD.random() < 2,
        lambda rng: np.sqrt(0.5),
        lambda rng: 0.8,
        lambda rng: len(zlib.compress(b"a")) / 100,
        seeds_from_rng,
    ],
)
@pytest.mark.parametrize("paired", [False, True])
def test_a_sampler_that_ignores_rng_may_be_honest(sampler, paired, tmp_path):
    WORLD.seed(0)
    for budget in (100, 400):
        options = {"max_samples": budget, "paired": paired, "journal": tmp_path / "run.db"}
        assert not relpac.select([sampler] * 2, bounds=(0, 1), rng=0, **options).caveats


def test_honest_streams_of_few_values_do_not_repeat_themselves():
    rng = np.random.default_rng(0)
    for size, _ in itertools.product((20, 200, 2000), range(20)):
        drift = np.cumsum(rng.normal(0, 0.1, size))
        for values in (
            rng.random(size) < 0.5,
            rng.poisson(3, size),
            rng.choice(rng.random(9), size),
        ):
            assert not repeats_itself(values * 1.0, 1e5)
        assert not repeats_itself(np.round(drift + rng.normal(0, 0.4, size)), 1e5)


def test_paired_streams_that_slip_apart():
    def binomial(chance):
        return Arm(lambda rng, n: rng.binomial(100, chance, n), vectorized=True)

    options = {"paired": True, "atol": 0.5, "assume": Normal(), "rng": 0}
    caveat_of("slip apart", relpac.select, [binomial(0.51), binomial(0.498)], **options)
    assert not relpac.select(
        [binomial(0.51), binomial(0.498)], **options | {"paired": False}
    ).caveats


@pytest.mark.parametrize(
    "change", [{"rtol": 0.5}, {"atol": 0.1}, {"confidence": 0.6}, {"method": "ucb-v"}]
)
def test_a_journal_that_is_reopened_with_other_settings_says_so_for_good(change, tmp_path):
    options = GOAL | {"max_samples": 30, "journal": tmp_path / "run.db"}
    relpac.select(coins(), **options)
    assert not relpac.select(coins(), **options | {"max_samples": 40}).caveats
    for again in (change, change, {}):
        caveat_of(
            f"other settings .{next(iter(change))}", relpac.select, coins(), **options | again
        )


@pytest.mark.parametrize("change", [{"on_error": 0.1}, {"bounds": (0, 2)}])
def test_a_penalty_and_an_arms_own_assumption_are_settings_too(change, tmp_path):
    def call(on_error=0, bounds=(0, 3)):
        flaky = Arm(lambda rng: rng.random() if rng.random() < 0.8 else np.nan, bounds=bounds)
        options = UNIT | {"max_samples": 60, "on_error": on_error, "journal": tmp_path / "run.db"}
        return relpac.select([flaky, bernoulli(0.4)], **options)

    call()
    caveat_of("other settings", call, **change)


@pytest.mark.parametrize("failing", [(10,), (10, 20)])
def test_resuming_after_each_failure_is_a_kind_of_retry(failing, tmp_path):
    calls, options = itertools.count(1), GOAL | {"journal": tmp_path / "run.db"}
    arms = coins(lambda name, rng: next(calls) not in failing or 1 / 0)
    for _ in failing:
        with pytest.raises(relpac.SampleError), warnings.catch_warnings(action="ignore"):
            relpac.select(arms, **options)
    for _ in ("drawn again", "replayed"):
        result = caveat_of("only on a retry", relpac.select, arms, **options)
        assert (result.n_retries, len(result.caveats)) == (len(failing), 1)


def test_a_journal_remembers_a_sample_out_of_bounds(tmp_path):
    times = iter([0.2, 500, *[0.2] * 99])
    arms = {"spiky": lambda rng: next(times), "even": lambda rng: 0.6}
    options = UNIT | {"minimize": True, "journal": tmp_path / "run.db"}
    with pytest.raises(relpac.SampleError):
        relpac.select(arms, **options)
    for _ in range(2):
        caveat_of("'spiky' gave 500", relpac.select, arms, **options)


def test_retries_are_remembered(tmp_path):
    calls = itertools.count()
    arms = coins(lambda name, rng: next(calls) % 10 or 1 / 0)
    options = GOAL | {"retries": 1, "journal": tmp_path / "run.db"}
    first = caveat_of("retry", relpac.select, arms, **options)
    assert first.n_retries == next(calls) - first.n_samples > 0
    assert caveat_of("retry", relpac.select, arms, **options) == first
    assert relpac.load(tmp_path / "run.db").n_retries == first.n_retries


@pytest.mark.parametrize(
    ("bounds", "wild", "rounded"),
    [((0, 1e9), -3, -1e-8), ((-1e12, 1), 1.01, 1 + 1e-7), ((1e9, 1e9 + 3), 1e9 - 1, 1e9 - 1e-7)],
)
def test_loose_bounds_excuse_rounding_and_nothing_more(bounds, wild, rounded):
    with pytest.raises(relpac.SampleError, match="outside its bounds"):
        relpac.estimate(lambda rng: wild, bounds=bounds, max_samples=1)
    assert relpac.estimate(lambda rng: rounded, bounds=bounds, max_samples=1).value in bounds


def test_spread_refuses_what_is_negative():
    with pytest.raises(relpac.SampleError, match="negative, which Spread rules out"):
        relpac.estimate(lambda rng: -1e-9, rtol=0.1, assume=Spread(1))
    with pytest.raises(relpac.ArgumentError, match="negative, which Spread rules out"):
        relpac.estimate(lambda rng: 1, rtol=0.1, assume=Spread(1), on_error=-1)


@pytest.mark.parametrize(
    ("deterministic", "scope"),
    [
        (False, "A true mean is taken over these 20 instances."),
        (True, "a full pass over these 20 instances would give, even if fewer were run"),
    ],
)
def test_the_claim_states_its_scope(deterministic, scope, tmp_path):
    arms = [lambda rng, row, p=p: rng.random() < p for p in (0.2, 0.9)]
    options = {"instances": range(20), "deterministic": deterministic, "journal": tmp_path / "j.db"}
    result = relpac.select(arms, **UNIT, **options)
    assert scope in unwrapped(result)
    assert str(relpac.load(tmp_path / "j.db")) == str(result)


def test_noisy_scores_race_for_the_winner_of_one_full_pass():
    arms = [lambda rng, row, at=at: rng.random(3)[at] < 0.5 for at in range(3)]
    options = {"instances": range(60), "deterministic": True, "bounds": (0, 1)}
    for seed in range(5):
        full = relpac.select(arms, rng=seed, method=Reader(60), **options)
        raced = relpac.select(arms, rng=seed, **options)
        assert full.arms[raced.best].mean == pytest.approx(full.arms[full.best].mean)
        assert raced.certified
        assert raced.n_samples <= 180


@pytest.mark.parametrize("assume", [relpac.Bounded(-1, 1), Normal(), SubGaussian(1), Moment(2, 1)])
@pytest.mark.parametrize("n_arms", [1, 2, 30])
def test_the_advice_to_give_atol_comes_early(assume, n_arms):
    arm = uniform(-1, 1)
    call, arms = (relpac.estimate, arm) if n_arms == 1 else (relpac.select, [arm] * n_arms)
    caveat_of("Give atol", call, arms, rtol=0.01, assume=assume, rng=0, max_samples=3000)
