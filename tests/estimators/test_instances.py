"""One mean over instances, drawn with replacement or in one pass."""

import numpy as np
import pytest

import relpac

SCORES = np.random.default_rng(0).beta(0.5, 2, 300)
UNIT = {"bounds": (0, 1), "rng": 0}


def itself(rng, instance):
    return instance


@pytest.mark.parametrize("method", ["betting", "ebastop"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_the_mean_over_instances_is_estimated(method, vectorized):
    arm = relpac.Arm(itself, vectorized=vectorized)
    result = relpac.estimate(arm, instances=SCORES, atol=0.05, method=method, **UNIT)
    assert result.certified
    assert result.value == pytest.approx(SCORES.mean(), abs=0.05)


@pytest.mark.parametrize("count", [1, 7, 300])
def test_one_pass_uses_each_instance_once_and_ends_exact(count, tmp_path):
    seen = []
    options = {"instances": range(count), "deterministic": True, "journal": tmp_path / "j.db"}

    def score(rng, position):
        seen.append(position)
        return SCORES[position]

    result = relpac.estimate(score, **options, **UNIT)
    assert result.certified
    assert [result.value, *result.interval] == pytest.approx([SCORES[:count].mean()] * 3)
    assert relpac.estimate(score, **options, **UNIT) == result
    assert sorted(seen) == list(range(count))


def test_one_pass_stops_early_and_keeps_its_promise():
    options = {"instances": SCORES, "deterministic": True, "bounds": (0, 1), "confidence": 0.8}
    results = [relpac.estimate(itself, atol=0.08, rng=seed, **options) for seed in range(20)]
    assert all(result.certified and result.n_samples < SCORES.size for result in results)
    assert sum(abs(result.value - SCORES.mean()) > 0.08 for result in results) <= 4


def test_a_published_rule_refuses_one_pass():
    with pytest.raises(relpac.ArgumentError, match="deterministic"):
        relpac.estimate(
            itself, instances=SCORES, deterministic=True, rtol=0.1, method="ebstop", **UNIT
        )
