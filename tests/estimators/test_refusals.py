"""What a rule cannot honour is refused before any sample, and the advice given works."""

import re

import pytest
from support import uniform

import relpac
from relpac import estimators as rules
from relpac.run import methods_by_name

ABSOLUTE = ["hoeffding", "ebastop", "mixture"]
NON_NEGATIVE = ["sr", "aa", "gbas", "huber-jones"]
RELATIVE = sorted(set(methods_by_name("estimators")) - {"betting", "stein", *ABSOLUTE})
UNIT, NORMAL = {"bounds": (0, 1)}, {"assume": relpac.Normal()}
REFUSED = [
    *((name, {"atol": 0.1, **UNIT}, "needs rtol") for name in RELATIVE),
    *((name, {"rtol": 0.1, **UNIT}, "needs atol") for name in ABSOLUTE),
    *((name, {"rtol": 0.2, "bounds": (-1, 1)}, "non-negative") for name in NON_NEGATIVE),
    *(
        (name, {"rtol": 0.1, "atol": 0.1, **NORMAL}, "needs bounds")
        for name in [*RELATIVE, *ABSOLUTE]
        if name != "mca"
    ),
    ("mca", {"atol": 0.1, **NORMAL}, "needs rtol"),
    ("stein", {"rtol": 0.1, **NORMAL}, "needs atol"),
    ("stein", {"atol": 0.1, **UNIT}, "Normal"),
    ("ebstop", {"max_samples": 50, **UNIT}, "needs rtol"),
    ("hoeffding", {"max_samples": 50, **UNIT}, "needs atol"),
]


@pytest.mark.parametrize(("name", "settings", "cause"), REFUSED)
def test_a_refusal_names_the_cause_and_a_method_that_works(name, settings, cause):
    with pytest.raises(relpac.ArgumentError, match=f"{name}.*{cause}") as refusal:
        relpac.estimate(lambda rng: pytest.fail("a sample was drawn"), method=name, **settings)
    instead = re.search(r"Method '(\S+)' can do this", str(refusal.value))[1]
    result = relpac.estimate(uniform(0.8, 1), method=instead, rng=0, **settings)
    assert result.certified or "max_samples" in settings


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (rules.EBStop, {"power": 1}),
        (rules.EBStopSimple, {"power": "2"}),
        (rules.BillaudFriess, {"power": 400}),
        (rules.EBGStop, {"growth": 1}),
        (rules.EBStopSplit, {"growth": 2.5}),
        (rules.GeometricNAS, {"growth": float("nan")}),
        (rules.Mixture, {"growth": 0}),
        (rules.EBStopBatch, {"batch": 0}),
        (rules.EBStopBatch, {"batch": 2.5}),
        (rules.EBStopBatch, {"batch": 10, "growth": 1.5}),
        (rules.HuberJones, {"pilot_rtol": 1}),
        (rules.MCA, {"first_stage": 1}),
        (rules.MCA, {"two_stage": "no"}),
        (rules.Stein, {"first_stage": 1}),
    ],
)
def test_a_bad_parameter_is_named(kind, options):
    with pytest.raises(relpac.RelpacError, match=next(iter(options))):
        kind(**options)


def test_mca_needs_no_assumption_and_claims_nothing():
    result = relpac.estimate(lambda rng: rng.normal(5), rtol=0.1, method="mca", rng=0)
    assert (result.status, result.certified, result.gap) == ("finished", False, float("inf"))
