"""A Study that is told of failures does what `select` does with them."""

import math

import pytest
from run.kit import GOAL, answer

import relpac

NAMES = ["fragile", "steady", "poor"]


def sample(rng, name):
    if name == "fragile" and rng.random() < 0.3:
        raise TimeoutError("no solution")
    return float(rng.random() < {"fragile": 0.9, "steady": 0.8, "poor": 0.2}[name])


def selected(**options):
    arms = {name: lambda rng, name=name: sample(rng, name) for name in NAMES}
    return relpac.select(arms, **GOAL, **options)


def finish(study, *, width=1, report=relpac.Study.fail):
    while not study.done:
        for trial in reversed([trial for _ in range(width) if (trial := study.ask())]):
            try:
                value = sample(trial.rng, trial.arm)
            except TimeoutError as error:
                report(study, trial, error)
            else:
                study.tell(trial, value)
    return study.result()


def told_half(study, pending):
    for _ in range(20):
        study.tell(pending, 0.5)
        pending = study.ask()
    study.close()
    return study.result()


@pytest.mark.parametrize("width", [1, 9])
@pytest.mark.parametrize("on_error", [0.0, "drop"])
def test_failures_give_the_answer_of_select_and_are_journalled(on_error, width, tmp_path):
    options = GOAL | {"on_error": on_error, "journal": tmp_path / "run.db"}
    result = finish(relpac.Study(NAMES, **options), width=width)
    expected = selected(on_error=on_error)
    assert answer(result) == answer(expected)
    assert result.failure == expected.failure == "'fragile' raised TimeoutError: no solution"
    again = relpac.Study(NAMES, **options)
    assert again.done
    assert again.result().n_failures == expected.n_failures > 0


@pytest.mark.parametrize("value", [math.nan, math.inf, None])
def test_with_a_penalty_a_value_that_is_no_number_has_failed(value):
    study = relpac.Study(NAMES, **GOAL, on_error=0)
    result = finish(study, report=lambda study, trial, _: study.tell(trial, value))
    assert result.arms == selected(on_error=0).arms


def test_by_default_a_failure_ends_the_study():
    with pytest.raises(relpac.SampleError) as expected:
        selected()
    study = relpac.Study(NAMES, **GOAL)
    with pytest.raises(relpac.SampleError) as caught:
        finish(study)
    assert str(caught.value) == str(expected.value)
    assert isinstance(caught.value.__cause__, TimeoutError)
    assert (study.done, study.result().status) == (True, "stopped")


def test_a_failure_that_ended_a_study_is_asked_again_and_earns_a_caveat(tmp_path):
    options = GOAL | {"journal": tmp_path / "run.db"}
    study = relpac.Study(NAMES, **options)
    study.tell(study.ask(), 1)
    with pytest.raises(relpac.SampleError, match="failed: spilt"):
        study.fail(failed := study.ask(), "spilt")
    study = relpac.Study(NAMES, **options)
    assert study.ask() == failed
    with pytest.warns(relpac.RelpacWarning, match="1 sample of candidate 'steady' came only"):
        assert told_half(study, failed).n_retries == 1


@pytest.mark.filterwarnings("ignore:.*came only on a retry")
@pytest.mark.parametrize(("value", "n_retries"), [(math.nan, 1), (1e200, 1), (2, 1), ("0.5", 0)])
def test_an_outcome_that_was_turned_down_and_obtained_again_is_a_retry(value, n_retries):
    study = relpac.Study(NAMES, **GOAL)
    with pytest.raises(relpac.SampleError, match="still pending"):
        study.tell(trial := study.ask(), value)
    result = told_half(study, trial)
    assert result.n_retries == len(result.caveats) == n_retries


def test_an_arm_that_only_fails_draws_the_caveat():
    study = relpac.Study(["down", "up"], **GOAL | {"atol": 0.01}, on_error=0.4)

    def run():
        while trial := study.ask():
            if trial.arm == "down":
                study.fail(trial.id, "the lab was closed")
            else:
                study.tell(trial, 0.25)

    with pytest.warns(relpac.RelpacWarning) as warned:
        run()
    assert any("Every sample of candidate 'down' failed" in str(each.message) for each in warned)
    assert not study.result().certified
    assert study.result().failure == "'down' failed: the lab was closed"


def test_repeats_conflicts_and_mistakes(tmp_path):
    options = GOAL | {"on_error": 0, "journal": tmp_path / "run.db"}
    with relpac.Study(NAMES, **options) as study:
        failed, told, other = study.ask(), study.ask(), study.ask()
        study.fail(failed)
        study.tell(told, 1)
        with pytest.raises(TypeError, match="exception or text"):
            study.fail(other, 0.0)
        with pytest.raises(relpac.SampleError, match="outside its bounds"):
            study.tell(other, 2)
    with relpac.Study(NAMES, **options) as study:
        assert study.pending == [other]
        study.fail(failed, "again")
        with pytest.raises(ValueError, match="already told that it failed"):
            study.tell(failed, 0)
        with pytest.raises(ValueError, match="conflicts with a failure"):
            study.fail(told)
