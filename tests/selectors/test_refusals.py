"""A selector says what it needs, before any sample, rather than give a wrong answer."""

import pytest

import relpac
from relpac import selectors

NORMAL = {"bounds": None, "assume": relpac.Normal()}
BOUNDED = ["bf-nonadaptive", "bf-adaptive", "ucb-v", "hoeffding-race", "bernstein-race"]
INDEPENDENT = ["fixed-sample", "successive-rejects", "large-deviations"]


def never(rng, instance=None):
    raise AssertionError("a sample was drawn")


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        *[(name, NORMAL, "needs bounds") for name in [*BOUNDED, "median-elimination"]],
        ("successive-elimination", NORMAL, "or assume=Moment"),
        ("fixed-sample", NORMAL, "or assume=Moment"),
        ("median-elimination", {"atol": 0, "rtol": 0.1}, "needs atol.*'betting'"),
        ("fixed-sample", {"atol": 0, "rtol": 0.1}, "needs atol.*'betting'"),
        ("fixed-sample", {"bounds": None, "assume": relpac.Moment(1.001, 1)}, "Raise atol"),
        ("bf-nonadaptive", {"atol": 0}, "needs rtol or atol"),
        ("successive-elimination", {"atol": 0, "max_samples": None}, "for ever"),
        ("hoeffding-race", {"max_samples": None}, r"max_samples.*HoeffdingRace\(rounds"),
        ("bernstein-race", {"max_samples": None}, r"max_samples.*BernsteinRace\(rounds"),
        ("successive-rejects", {"max_samples": None}, "needs max_samples"),
        ("successive-rejects", {"max_samples": 2}, "above the 2 candidates"),
        ("successive-halving", {"max_samples": None}, "needs max_samples, 2 or more"),
        ("successive-halving", {"max_samples": 1}, "give 2 or more"),
        ("successive-halving", {"on_error": "drop"}, "cannot drop.*a penalty"),
        ("successive-halving", {"want": relpac.Top(2)}, "only the single best"),
        ("large-deviations", {"max_samples": None}, "needs max_samples"),
        (selectors.LargeDeviations(pilot=60), {}, "120 or more"),
        *[(name, {"paired": True}, "needs independent candidates") for name in INDEPENDENT],
        ("median-elimination", {"instances": [1, 2], "deterministic": True}, "deterministic"),
        ("bf-adaptive", {"on_error": "drop"}, "cannot drop"),
    ],
)
def test_a_problem_that_the_method_cannot_honour(method, changes, message):
    options = {"bounds": (0, 1), "atol": 0.1, "max_samples": 100, **changes}
    with pytest.raises(relpac.ArgumentError, match=message):
        relpac.select([never, never], method=method, **options)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (selectors.BFNonadaptive, "power", 1),
        (selectors.BFNonadaptive, "relaxed", "yes"),
        (selectors.BFAdaptive, "batch", 0),
        (selectors.BFAdaptive, "power", "2"),
        (selectors.UCBV, "stop", "paper"),
        (selectors.HoeffdingRace, "rounds", 2.5),
        (selectors.BernsteinRace, "rounds", 0),
        (selectors.MedianElimination, "keep_median", 1),
        (selectors.FixedSample, "bias_share", 1),
        (selectors.LargeDeviations, "pilot", 1),
    ],
)
def test_a_bad_parameter_is_named(kind, name, value):
    with pytest.raises(relpac.RelpacError, match=name):
        kind(**{name: value})


@pytest.mark.parametrize("minimize", [False, True])
def test_truncation_rejects_a_negative_sample(minimize):
    values = iter([1.0] * 20 + [-0.5] + [1.0] * 100)
    with pytest.raises(relpac.SampleError, match=r"-0\.5.*never negative") as caught:
        relpac.select(
            {"steady": lambda rng: 1.0, "dips": lambda rng: next(values)},
            method="fixed-sample",
            assume=relpac.Moment(2, 1),
            atol=0.5,
            minimize=minimize,
        )
    assert (caught.value.arm, caught.value.index, caught.value.value) == ("dips", 20, -0.5)
