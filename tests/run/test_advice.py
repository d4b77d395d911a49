"""What an unfinished run advises."""

import pytest

import relpac


@pytest.mark.parametrize(
    ("noise", "max_samples", "advised"), [(0, 200, True), (0.1, 200, False), (0, 8, False)]
)
def test_instances_that_always_give_one_score_call_for_one_pass(noise, max_samples, advised):
    arms = {
        "old": lambda rng, size: size,
        "new": lambda rng, size: 1.04 * size + noise * rng.random(),
    }
    options = {"instances": range(10, 22), "rtol": 0.02, "assume": relpac.Spread(1), "rng": 0}
    gate = relpac.NoWorse("old", than="new")
    result = relpac.select(arms, want=gate, max_samples=max_samples, **options)
    assert "raise max_samples" in str(result)
    assert ("deterministic=True" in str(result)) == advised
