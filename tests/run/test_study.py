import math
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from run.kit import CHANCES, GOAL, Reader, answer, coins, stored_cells, tell_all, toss

import relpac

NAMES = list(CHANCES)


@pytest.fixture
def study():
    return relpac.Study(NAMES, **GOAL)


@pytest.mark.parametrize("width", [1, 7, 1000])
def test_any_order_of_telling_gives_the_answer_of_select(width):
    result = tell_all(relpac.Study(NAMES, **GOAL), toss, width=width)
    assert answer(result) == answer(relpac.select(coins(), **GOAL))
    assert width > 1 or result.n_drawn == result.n_samples


def test_threads_may_share_a_study(tmp_path):
    study = relpac.Study(NAMES, **GOAL, journal=tmp_path / "run.db")

    def work(_):
        while not study.done:
            if trial := study.ask():
                study.tell(trial.id, toss(trial))

    with ThreadPoolExecutor(4) as executor:
        list(executor.map(work, range(4)))
    assert answer(study.result()) == answer(relpac.select(coins(), **GOAL))


def test_asking_ends_until_something_is_told(study):
    assert (study.result().best, study.result().status) == (None, "running")
    trials = list(iter(study.ask, None))
    assert len({trial.id for trial in trials}) == len(trials) >= 64
    assert study.pending == trials
    assert not study.done
    study.tell(trials[1], 0.5)
    assert study.pending == [trials[0], *trials[2:]]


def test_each_trial_owns_its_generator_and_seed(study):
    first, second = study.ask(), study.ask()
    seed, sent = first.seed, pickle.loads(pickle.dumps(first))
    draws = [first.rng.random(), second.rng.random(), first.rng.random()]
    assert sent.rng.random(2).tolist() == study.pending[0].rng.random(2).tolist() == draws[::2]
    assert first.seed == seed == study.pending[0].rng.integers(2**31) != second.seed
    assert pickle.loads(pickle.dumps(first)).rng.random() == first.rng.random()
    study.tell(sent, 1)


def test_paired_trials_share_their_seed_and_instance():
    study = relpac.Study(relpac.grid(None, depth=[1, 2]), **GOAL, instances=range(10**12))
    first, second, third = study.ask(), study.ask(), study.ask()
    assert (first.arm, second.arm) == ({"depth": 1}, {"depth": 2})
    assert (first.seed, first.instance) == (second.seed, second.instance)
    assert (third.index, third.seed == first.seed) == (1, False)


def test_repeated_conflicting_and_unknown_tells(study):
    trial = study.ask()
    study.tell(trial, 1)
    study.tell(trial.id, 1.0)
    assert study.result().n_drawn == 1
    with pytest.raises(ValueError, match=r"already told 1\.0, which conflicts with 0"):
        study.tell(trial, 0)
    for unknown in (trial.id + 1, -1, 10**30):
        with pytest.raises(ValueError, match="Unknown trial id"):
            study.tell(unknown, 0)
    for wrong in (None, "0", True):
        with pytest.raises(TypeError, match="a Trial or its id"):
            study.tell(wrong, 0)
    with pytest.raises(ValueError, match="another study"):
        study.tell(relpac.Study(NAMES, **GOAL | {"rng": 99}).ask(), 1)


@pytest.mark.parametrize("value", [math.nan, None, "1", 1.5])
@pytest.mark.filterwarnings("ignore:.*came only on a retry")
def test_a_bad_value_leaves_the_trial_pending(study, value):
    trial = study.ask()
    with pytest.raises(relpac.SampleError, match=r"'a', at sample 0.*still pending"):
        study.tell(trial, value)
    assert study.pending == [trial]
    study.tell(trial, toss(trial))
    unretried = answer(tell_all(study, toss)) | {"caveats": [], "n_retries": 0}
    assert unretried == answer(relpac.select(coins(), **GOAL))


def test_after_a_restart_untold_trials_come_again_and_told_ones_are_remembered(tmp_path):
    path = tmp_path / "run.db"
    with relpac.Study(NAMES, **GOAL, journal=path) as study:
        trials = [study.ask() for _ in range(20)]
        told = {trial: toss(trial) for trial in trials[::2]}
        for trial, value in told.items():
            study.tell(trial, value)
    assert (study.done, relpac.load(path).status) == (True, "stopped")
    with pytest.raises(relpac.RelpacError, match="closed"):
        study.ask()

    study = relpac.Study(NAMES, **GOAL | {"rng": None}, journal=path)
    untold = study.pending
    assert untold == trials[1::2]
    study.tell(untold[0].id, toss(untold[0]))  # a job that outlived the first study
    assert [study.ask() for _ in untold[1:]] == untold[1:]
    extra = study.ask()
    assert extra not in trials
    study.tell(trials[0], told[trials[0]])
    with pytest.raises(ValueError, match="conflicts"):
        study.tell(trials[2], 0.5)
    for trial in [*untold[1:], extra]:
        study.tell(trial, toss(trial))
    assert answer(tell_all(study, toss)) == answer(relpac.select(coins(), **GOAL))


def test_a_study_holds_its_journal_until_it_is_done_or_gone(tmp_path):
    options = GOAL | {"journal": tmp_path / "run.db"}
    study = relpac.Study(NAMES, **options)
    with pytest.raises(relpac.JournalError, match="in use"):
        relpac.Study(NAMES, **options)
    del study
    study = relpac.Study(NAMES, **options)
    result = tell_all(study, toss)
    assert answer(relpac.select(dict.fromkeys(NAMES, lambda rng: 1 / 0), **options)) == answer(
        result
    )


def test_a_value_told_after_the_end_is_kept_and_changes_no_answer(tmp_path):
    path = tmp_path / "run.db"
    study = relpac.Study(NAMES, **GOAL, journal=path)
    before, late = tell_all(study, toss), study.pending
    assert late
    for trial in late:
        study.tell(trial, toss(trial))
    assert (study.ask(), study.pending) == (None, [])
    assert answer(study.result()) == answer(before)
    assert relpac.load(path) == study.result()
    assert len(stored_cells(path)) == study.result().n_drawn == before.n_drawn + len(late)


def test_limits_and_the_callback(monkeypatch):
    budget = tell_all(relpac.Study(NAMES, **GOAL, max_samples=10), toss)
    assert (budget.status, budget.n_samples) == ("budget", 10)
    watched = relpac.Study(NAMES, **GOAL, callback=lambda _: watched.result().n_samples > 8)
    assert tell_all(watched, toss).status == "stopped"
    timed, clock = relpac.Study(NAMES, **GOAL, max_time=100), time.monotonic
    assert not timed.done
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 101)
    assert (timed.done, timed.ask(), timed.result().status) == (True, None, "timeout")


def test_a_method_that_always_raises_ends_the_study_and_frees_the_journal(tmp_path):
    class Faulty(Reader):
        def run(self, problem, board):
            yield from super().run(problem, board)
            raise ZeroDivisionError

    path = tmp_path / "run.db"
    study = relpac.Study(NAMES, **GOAL, method=Faulty(2), journal=path)
    with pytest.raises(ZeroDivisionError):
        tell_all(study, toss, width=1)
    assert study.result().status == relpac.load(path).status == "stopped"
    assert relpac.Study(NAMES, **GOAL, method=Reader(2), journal=path).done


def test_one_arm_needs_no_trial_and_vectorized_arms_are_refused():
    assert relpac.Study(["only"], **GOAL).result().best == "only"
    with pytest.raises(ValueError, match="a trial is one sample"):
        relpac.Study([relpac.Arm(vectorized=True), relpac.Arm()], **GOAL)
