"""After an exception at any line of any call, a Study goes on to the same answer."""

import contextlib
import gc
import itertools
import math
import sys
import time
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
from run.kit import CHANCES, GOAL, PATIENCE, Reader, answer, coins, stored_cells, tell_all, toss

import relpac
from relpac.run.journal import store

NAMES = list(CHANCES)
SHORT = GOAL | {"max_samples": 12}
LIMITED = relpac.Best(subject_to={"cost": relpac.AtMost(0.8, atol=0.1, bounds=(0, 1))})
CASES = {
    "independent": {},
    "paired": {"paired": True, "history": True, "minimize": True},
    "instances": {"instances": range(5), "deterministic": True},
    "penalty": {"on_error": 0},
    "drop": {"on_error": "drop"},
    "top": {"want": relpac.Top(2)},
    "limits": {"want": LIMITED, "metric": "score"},
    "halving": {"method": "successive-halving"},
}


class Tracer:
    """Counts the lines that run inside relpac, and raises `error` at each of the `moments`."""

    def __init__(self, *moments, error=KeyboardInterrupt):
        self.moments, self.error, self.n_lines = moments, error, 0

    def __call__(self, frame, event, _):
        if not frame.f_globals.get("__name__", "").startswith("relpac"):
            return None
        self.n_lines += event == "line"
        if event == "line" and self.n_lines in self.moments:
            raise self.error
        return self

    def run(self, action):
        """Call `action` until it gets through."""
        before = sys.gettrace()
        for _ in self.moments:
            with contextlib.suppress(self.error), self.tracing(before):
                return action()
        with self.tracing(before) if not self.moments else contextlib.nullcontext():
            return action()

    @contextlib.contextmanager
    def tracing(self, before):
        sys.settrace(self)
        try:
            yield
        finally:
            sys.settrace(before)


class User:
    """Keeps `width` trials out and tells the newest first. An exception makes it forget them."""

    def __init__(self, options, width=4, enough=math.inf):
        self.enough = enough
        self.options, self.width, self.steps, self.told = options, width, [], set()
        self.study = relpac.Study(NAMES, **options, callback=self.note)

    def note(self, result):
        self.steps.append(result.n_samples)
        return result.n_samples >= self.enough

    def finish(self):
        study = self.study
        while not study.done or study.pending:
            trials = study.pending or list(itertools.islice(iter(study.ask, None), self.width))
            assert trials, "the study is not done, and has nothing to ask or tell"
            for trial in reversed(trials):
                assert (trial.arm, trial.index) not in self.told
                self.tell(trial)
                self.told.add((trial.arm, trial.index))
            study.result()
        return study.result()

    def tell(self, trial):
        if "on_error" in self.options and (trial.arm, trial.index) == ("b", 2):
            self.study.fail(trial, TimeoutError("no solution"))
        elif "metric" in self.options:
            self.study.tell(trial, {"score": toss(trial), "cost": trial.rng.random()})
        else:
            self.study.tell(trial, toss(trial))


def check_moments(options, n_moments, folder=None, *, gaps=(0,), error=KeyboardInterrupt):
    """Interrupt whole studies at evenly spaced moments, and again `gaps` lines after each."""

    def new_user(name):
        if folder is None:
            return User(options)
        journalled = options | {"journal": folder / f"{name}.db"}
        with contextlib.closing((first := User(journalled)).study):  # so that cells are recalled
            for trial in [first.study.ask() for _ in range(6)][1:]:
                first.tell(trial)
        return User(journalled)

    calm, counter = new_user("calm"), Tracer()
    expected = answer(counter.run(calm.finish))
    for moment in range(1, counter.n_lines, max(1, counter.n_lines // n_moments)):
        user = new_user(moment)
        result = Tracer(*(moment + gap for gap in gaps), error=error).run(user.finish)
        assert answer(result) == expected, moment
        assert user.steps == calm.steps, moment
        if folder is not None:
            path = user.options["journal"]
            assert relpac.load(path) == result, moment
            assert user.told <= stored_cells(path), moment
            with relpac.Study(NAMES, **user.options) as again:
                assert (answer(again.result()), again.pending) == (expected, []), moment


@pytest.mark.parametrize("case", CASES)
def test_ctrl_c_at_any_moment(case):
    check_moments(SHORT | CASES[case], 7)


@pytest.mark.parametrize("case", ["limits", "drop"])
def test_ctrl_c_at_any_moment_with_a_journal(case, tmp_path):
    check_moments(SHORT | CASES[case], 7, tmp_path)


def test_another_exception_and_a_second_one_during_the_replay():
    check_moments(SHORT, 7, gaps=(0, 150), error=MemoryError)


def test_an_ask_that_raises_loses_no_trial_and_leaves_the_lock_free():
    counter = Tracer()
    first = counter.run(relpac.Study(NAMES, **GOAL).ask)
    with ThreadPoolExecutor(1) as other_thread:
        for moment in range(1, counter.n_lines + 1):
            study = relpac.Study(NAMES, **GOAL)
            assert Tracer(moment).run(study.ask) == first, moment
            assert other_thread.submit(study._lock.acquire, blocking=False).result(PATIENCE)


@contextlib.contextmanager
def full_disk():
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_on_a_full_disk_it_keeps_what_it_is_told_and_stores_it_later(tmp_path):
    path = tmp_path / "run.db"
    study = relpac.Study(NAMES, **GOAL, journal=path)
    trials = [study.ask() for _ in range(3)]
    with full_disk():
        with pytest.raises(relpac.JournalError, match="free space"):
            study.ask()
        for trial in trials:
            with pytest.raises(relpac.JournalError, match="free space"):
                study.tell(trial, toss(trial))
        assert (study.done, study.result().n_samples) == (False, 3)
    (withheld,) = study.pending
    assert study.ask() == withheld
    assert stored_cells(path) == {(name, 0) for name in NAMES}
    study.tell(withheld, toss(withheld))
    assert answer(tell_all(study, toss)) == answer(relpac.select(coins(), **GOAL))


@pytest.mark.parametrize("write", ["write_rows", "summary"])
def test_a_write_that_fails_in_the_last_tell_is_made_good(write, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    path = tmp_path / "run.db"
    study = relpac.Study(NAMES, **GOAL, max_samples=3, journal=path)
    *others, last = [study.ask() for _ in range(3)]
    for trial in others:
        study.tell(trial, 0)
    with monkeypatch.context() as patch:
        if write == "summary":
            patch.setattr(type(study._run.journal), "_write_summary", refuse)
        else:
            patch.setattr(store, write, refuse)
        with pytest.raises((relpac.JournalError, OSError), match="No space"):
            study.tell(last, 1)
    assert study.done
    assert relpac.load(path) == study.result()
    assert (study.result().best, len(stored_cells(path))) == (last.arm, 3)


@pytest.mark.parametrize("closed", [True, False])
def test_a_study_that_is_closed_or_dropped_stores_what_it_still_holds(closed, tmp_path):
    path = tmp_path / "run.db"
    study = relpac.Study(NAMES, **GOAL, journal=path)
    trials = [study.ask() for _ in range(3)]
    with full_disk():
        for trial in trials:
            with contextlib.suppress(relpac.JournalError):
                study.tell(trial, 1)
    if closed:
        study.close()
        assert relpac.load(path) == study.result()
        assert (study.result().status, study.result().n_samples) == ("stopped", 3)
    del study
    gc.collect()
    assert len(stored_cells(path)) == 3


def upset(study):
    with pytest.raises(KeyboardInterrupt), Tracer(15).tracing(sys.gettrace()):
        study.result()
    assert study._driver._upset


def test_a_replay_is_not_cut_short_by_the_deadline(monkeypatch):
    study, clock = relpac.Study(NAMES, **GOAL, method=Reader(9), max_time=100), time.monotonic
    for _ in range(12):
        study.tell(study.ask(), 1)
    upset(study)
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 101)
    assert (study.result().status, study.result().n_samples) == ("timeout", 12)


def test_a_replay_repeats_no_warning_and_heeds_the_callback():
    def run(moments):
        user, tracer = User(options, enough=9), Tracer(*moments)
        return tracer.run(user.finish), tracer.n_lines

    options = GOAL | {"confidence": 0.4, "rtol": 0.001}
    with pytest.warns(relpac.RelpacWarning):
        expected, n_lines = run([])
    assert expected.status == "stopped"
    for moment in range(1, n_lines, n_lines // 8):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            assert answer(run([moment])[0]) == answer(expected)
        assert len(warned) == 1


def test_an_error_of_the_callback_is_raised_once_and_by_no_look_at_the_result():
    def enough(result):
        raise LookupError(result.n_samples)

    study = relpac.Study(NAMES, **GOAL, method=Reader(9), callback=enough)
    first, *others = [study.ask() for _ in range(6)]
    for trial in others:
        study.tell(trial, 1)
    with pytest.raises(LookupError, match="3"):
        study.tell(first, 1)
    assert study.result().n_samples == 3
    with pytest.raises(LookupError, match="6"):
        study.ask()


def test_a_failure_that_ends_the_study_is_raised_by_the_call_that_catches_up(tmp_path):
    study = relpac.Study(NAMES, **GOAL, journal=tmp_path / "run.db")
    trial = study.ask()
    with full_disk(), pytest.raises(relpac.JournalError):
        study.fail(trial, "spilt")
    with pytest.raises(relpac.SampleError, match="spilt"):
        study.ask()
    assert (study.done, study.result().status) == (True, "stopped")


def test_penalised_failures_do_not_keep_their_exceptions():
    class Crash(Exception):
        pass

    study, kept = relpac.Study(NAMES, **GOAL, method=Reader(9), on_error=0), weakref.WeakSet()
    for _ in range(12):
        kept.add(error := Crash())
        study.fail(study.ask(), error)
    del error
    assert len(kept) == len(NAMES)  # the first of each, which an error may yet cite
