"""From weighted data to an arm."""

import numpy as np
import pytest

import relpac
from relpac import Arm, theory


def test_weights_set_the_chances_and_the_bounds():
    arm = Arm.from_data([1, 500, 2, 9], weights=[1e308, 0, 1e308, 0.5e308])
    drawn = arm.sampler(np.random.default_rng(0), 20_000)
    assert np.bincount(drawn.astype(int))[[1, 2, 9]] / 20_000 == pytest.approx(
        [0.4, 0.4, 0.2], 0.04
    )
    result = relpac.estimate(arm, rtol=0.05, rng=0)
    assert result.value == pytest.approx(3, 0.05)
    assert result.assumption == "samples lie in [1, 9]"


def test_an_unweighted_arm_draws_as_it_always_has():
    drawn = Arm.from_data([3, 1, 4, 15]).sampler(np.random.default_rng(0), 6)
    assert drawn.tolist() == [4, 1, 3, 3, 15, 15]


def test_theory_reads_the_weights():
    weighted = [Arm.from_data([1, 0], [3, 1]), Arm.from_data([0, 1])]
    repeated = theory.allocation_rate([[1, 1, 1, 0], [0, 1]], [1, 1])
    assert theory.allocation_rate(weighted, [1, 1]) == pytest.approx(repeated)


@pytest.mark.parametrize(
    ("weights", "complaint"),
    [
        ([1, 2], "one weight for each value"),
        (2, "one weight for each value"),
        ([1, -1, 1], "weight -1 at position 1"),
        ([1, 1, np.nan], "weight nan at position 2"),
        ([np.inf, 1, 1], "weight inf at position 0"),
        ([0, 0, 0], "all 0"),
        (["a", "b", "c"], "must be numbers"),
    ],
)
def test_bad_weights_are_refused(weights, complaint):
    with pytest.raises(relpac.RelpacError, match=complaint):
        Arm.from_data([1, 2, 3], weights)


@pytest.mark.parametrize(("before", "after"), [(None, [1, 2]), ([1, 2], None), ([1, 2], [2, 1])])
def test_a_journal_notices_other_weights(before, after, tmp_path):
    def run(weights):
        arm = Arm.from_data([1, 2], weights)
        return relpac.estimate(arm, rtol=0.2, rng=0, journal=tmp_path / "run.db")

    assert run(before).caveats == run(before).caveats == ()
    with pytest.warns(relpac.RelpacWarning, match="drawn before a change"):
        run(after)
