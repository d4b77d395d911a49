"""Bad input gets an error that names its cause and cure, before any sample is drawn."""

import math

import numpy as np
import pytest
from scipy import stats

import relpac
from relpac import Arm, Moment, Normal, SubGaussian
from relpac.protocol import Choice, Draw, Selector


def untouchable(rng, instance=None):
    pytest.fail("a sample was drawn")


GOOD = {"arms": [untouchable, untouchable], "rtol": 0.1, "bounds": (0, 1)}
FREE = {"bounds": None}


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"arms": []}, ValueError, "no candidates"),
        ({"arms": untouchable}, TypeError, "relpac.estimate"),
        ({"arms": {untouchable}}, TypeError, "mapping"),
        ({"arms": {"a": 0.5}}, TypeError, "'a'.*not its result"),
        ({"arms": {"a": [0.5, 0.6]}}, TypeError, "from_data"),
        ({"arms": [Arm(untouchable, name="a")] * 2}, ValueError, "Two candidates are named 'a'"),
        ({"arms": [Arm(untouchable, name=["a"])]}, TypeError, "not hashable"),
        ({"arms": [Arm(name="a")]}, ValueError, "Study"),
        ({"arms": [untouchable, lambda: 0.5]}, TypeError, r"candidate 1 .* f\(rng\).*Take rng"),
        ({"arms": [lambda rng, n: 0.5]}, TypeError, "vectorized=True"),
        ({"arms": [Arm(lambda rng: 0.5, vectorized=True)]}, TypeError, r"f\(rng, n\)"),
        ({"arms": [stats.beta]}, TypeError, "lacks its parameters"),
        ({"arms": [stats.norm([0, 1])]}, ValueError, "one distribution for each candidate"),
        ({"rtol": 5}, ValueError, "write 0.05"),
        ({"rtol": 1}, ValueError, "below 1"),
        ({"rtol": -0.1}, ValueError, "at least 0"),
        ({"rtol": math.nan}, ValueError, "NaN"),
        ({"rtol": "5%"}, TypeError, "must be a number"),
        ({"rtol": 0}, ValueError, "max_samples or max_time"),
        ({"atol": math.inf}, ValueError, "finite"),
        ({"confidence": 95}, ValueError, "write 0.95"),
        ({"confidence": 0}, ValueError, "between 0 and 1"),
        ({"confidence": 1}, ValueError, "between 0 and 1"),
        ({"bounds": (1, 0)}, ValueError, "low below high"),
        ({"bounds": (0, math.inf)}, ValueError, "finite.*Normal"),
        ({"bounds": 1}, TypeError, "pair"),
        (FREE, ValueError, "(?s)no assumption.*bounds=.*Normal.*SubGaussian.*Moment"),
        ({**FREE, "arms": [stats.norm()]}, ValueError, "no assumption"),
        ({"assume": Normal()}, ValueError, "not both"),
        ({**FREE, "assume": Normal}, TypeError, r"Normal\(\)"),
        ({"arms": [Arm(untouchable, assume=Normal()), untouchable]}, ValueError, "does not mix"),
        ({"method": "bf_adaptiv"}, ValueError, "Did you mean 'bf-adaptive'"),
        ({"method": "ebstop"}, ValueError, "method of estimate"),
        ({"method": relpac.selectors.Betting}, TypeError, "instance"),
        ({"method": relpac.estimators.Betting()}, TypeError, "relpac.selectors"),
        ({"max_samples": 1}, ValueError, "one sample of each of 2 candidates"),
        ({"max_samples": 10.5}, ValueError, "whole number"),
        ({"max_time": 0}, ValueError, "positive"),
        ({"minimize": "yes"}, TypeError, "True or False"),
        ({"rng": -1}, ValueError, "0 or more"),
        ({"rng": "seed"}, TypeError, "Generator"),
        ({"callback": 3}, TypeError, "function"),
        ({"callback": lambda: True}, TypeError, "one argument"),
        ({"arms": relpac.grid(lambda rng, lr=1: 0, lrr=[1, 2])}, TypeError, "'lrr'.*names"),
        ({"instances": []}, ValueError, "empty"),
        ({"instances": "rows.txt"}, TypeError, "text"),
        ({"instances": iter([1])}, TypeError, "Make a list"),
        ({"deterministic": True}, ValueError, "needs instances"),
        (
            {**FREE, "assume": Normal(), "instances": [1, 2], "deterministic": True},
            ValueError,
            "needs bounds",
        ),
        (
            {"arms": [untouchable, Arm(untouchable, assume=SubGaussian(1))], "paired": True},
            ValueError,
            "one kind of assumption",
        ),
        ({"arms": [untouchable, stats.uniform()], "paired": True}, ValueError, "all scalar"),
    ],
)
def test_select_refuses(change, kind, message):
    with pytest.raises(kind, match=message) as caught:
        relpac.select(**{**GOOD, **change})
    assert isinstance(caught.value, relpac.RelpacError)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: relpac.estimate(untouchable, bounds=(0, 1)), "never end"),
        (lambda: relpac.estimate([1, 2], rtol=0.1, bounds=(0, 9)), "from_data"),
        (lambda: Normal(1), "2 or more"),
        (lambda: SubGaussian(0), "positive"),
        (lambda: Moment(1, 5), "above 1"),
        (lambda: Arm(untouchable, block=10), "vectorized=True"),
        (lambda: Arm.from_data([]), "non-empty"),
        (lambda: Arm.from_data([1, np.nan]), "position 1"),
        (lambda: Arm.from_data(["low"]), "numbers"),
        (lambda: relpac.grid(untouchable), "at least one list"),
        (lambda: relpac.grid(untouchable, solver="fast"), r"solver=\['fast'\]"),
        (lambda: relpac.grid(untouchable, depth=[]), "no values"),
        (lambda: relpac.grid(untouchable, depth=[1, 1]), "twice"),
    ],
)
def test_other_calls_refuse(build, message):
    with pytest.raises(relpac.RelpacError, match=message):
        build()


def scalar_failing_with(value):
    calls = iter([0.5, 0.5, value])
    return lambda rng: next(calls)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (math.nan, "nan"),
        (math.inf, "inf"),
        (1.001, r"outside its bounds \[0, 1\]"),
        (None, "return statement"),
        ("0.5", "not a number"),
        (1j, "not a number"),
        (np.zeros(2), "vectorized=True"),
    ],
)
def test_a_bad_sample_names_its_place_and_keeps_the_run_so_far(value, message):
    arms = {"steady": lambda rng: 0.5, "odd": scalar_failing_with(value)}
    with pytest.raises(
        relpac.SampleError, match=f"'odd', at sample 2 with seed 7.*{message}"
    ) as info:
        relpac.select(arms, rtol=0.01, bounds=(0, 1), rng=7)
    error = info.value
    assert (error.arm, error.index, error.seed, repr(error.value)) == ("odd", 2, 7, repr(value))
    assert (error.result.arms["odd"].n_samples, error.result.certified) == (2, False)


def test_a_sampler_that_raises_is_the_cause():
    with pytest.raises(relpac.SampleError, match="ZeroDivisionError") as caught:
        relpac.estimate(lambda rng: 1 / 0, rtol=0.1, bounds=(0, 1))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("shape", [lambda n: (n, 1), lambda n: n - 1, lambda n: ()])
def test_a_block_of_the_wrong_shape(shape):
    arm = Arm(lambda rng, n: rng.random(shape(n)), vectorized=True, block=5)
    with pytest.raises(relpac.SampleError, match=r"Return shape \(5,\)"):
        relpac.estimate(arm, rtol=0.1, bounds=(0, 1))


def test_rounding_past_a_bound_is_no_error():
    result = relpac.estimate(lambda rng: 0.1 + 0.2, rtol=0.1, bounds=(0, 0.3))
    assert (result.certified, result.arms[0].mean) == (True, 0.3)


@pytest.mark.parametrize(("size", "message"), [(1e-170, "too small"), (1e160, "too large")])
def test_values_whose_squares_leave_the_range_of_a_float(size, message):
    with pytest.raises(relpac.SampleError, match=f"{message}.*Rescale"):
        relpac.estimate(stats.norm(size, size), rtol=0.001, assume=Normal(), rng=1)
    with pytest.raises(relpac.ArgumentError, match="Rescale"):
        relpac.Bounded(0, size)


@pytest.mark.parametrize(
    ("assumption", "paired"),
    [(Moment(2, 1), False), (Moment(2, 1), True), (SubGaussian(0.1), True)],
)
def test_samples_that_refute_the_assumption_end_the_run(assumption, paired):
    arms = [lambda rng: rng.normal(10), lambda rng: rng.normal(10)]
    for seed in range(5):
        options = {"rtol": 0.001, "assume": assumption, "rng": seed}
        with pytest.raises(relpac.SampleError, match=r"refutes.*Raise") as caught:
            relpac.select(arms, paired=paired, **options)
        assert not caught.value.result.certified
        with pytest.raises(relpac.SampleError, match="refutes"):
            relpac.estimate(arms[0], **options)


def test_a_risk_given_as_the_confidence_warns():
    with pytest.warns(relpac.RelpacWarning, match="did you mean 0.95"):
        relpac.estimate(stats.uniform(), rtol=0.5, confidence=0.05, rng=0)


@pytest.mark.parametrize(
    ("steps", "message"),
    [(lambda: Choice(0, True), "no yield"), (lambda: (yield Draw([0, 1], 4.5)), "integers")],
)
def test_a_faulty_selector_is_told_its_fault(steps, message):
    class Faulty(Selector):
        name = "faulty"

        def run(self, problem, board):
            return steps()

    with pytest.raises(relpac.RelpacError, match=f"'faulty'.*{message}"):
        relpac.select(**GOOD, method=Faulty())
