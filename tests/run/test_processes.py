"""Worker processes: what crosses to them and back, their deaths, and their end."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from run.kit import (
    GOAL,
    PATIENCE,
    Cargo,
    Reader,
    answer,
    coins,
    failing_at,
    index_of,
    stored_cells,
    wait_until,
)

import relpac
from relpac.run.cells.records import raised
from relpac.run.samplers.scores import as_number


def test_data_goes_to_each_of_our_workers_once(tmp_path):
    cargo = Cargo(tmp_path)
    relpac.select(coins(lambda *_: cargo.use()), **GOAL, method=Reader(30), n_jobs=2)
    assert cargo.trips == 1
    assert 1 <= len(cargo.arrivals()) == len(set(cargo.arrivals())) <= 2


def test_a_users_process_pool_takes_lambdas_and_gets_the_data_once(tmp_path):
    cargo, sizes = Cargo(tmp_path), []

    class Weighing(ProcessPoolExecutor):
        def submit(self, *task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(*task)

    with Weighing(2, multiprocessing.get_context("spawn")) as executor:
        result = relpac.select(coins(lambda *_: cargo.use()), **GOAL, executor=executor)
    assert answer(result) == answer(relpac.select(coins(), **GOAL))
    assert 1 <= len(cargo.arrivals()) == len(set(cargo.arrivals())) <= 2
    assert sum(size > Cargo.SIZE for size in sizes) <= 6 < len(sizes)


def test_what_cannot_be_pickled_is_named_but_works_in_threads():
    lock = threading.Lock()
    arms = coins() | {"locked": lambda rng: float(lock.locked())}
    with pytest.raises(TypeError, match=r"candidate 'locked' cannot be sent.*ThreadPoolExecutor"):
        relpac.select(arms, **GOAL, n_jobs=2)
    with ThreadPoolExecutor(2) as executor:
        assert relpac.select(arms, **GOAL, executor=executor).best == "a"


def test_samplers_that_a_worker_cannot_load_are_not_given_the_penalty():
    class Stranger:
        def __reduce__(self):
            return __import__, ("a_module_that_only_the_parent_has",)

    stranger = Stranger()
    with pytest.raises(TypeError, match=r"cannot load the samplers.*only_the_parent"):
        relpac.select(coins(lambda *_: stranger), **GOAL, n_jobs=2, on_error=0)


def test_workers_that_die_while_starting_blame_no_sample():
    class Bomb:
        def __reduce__(self):
            return os._exit, (7,)

    bomb = Bomb()
    with pytest.raises(relpac.RelpacError, match="dying before their first sample"):
        relpac.select(coins(lambda *_: bomb), **GOAL, n_jobs=2, on_error=0)


def test_an_exception_comes_back_with_its_traceback():
    with pytest.raises(relpac.SampleError, match="'b', at sample 1") as caught:
        relpac.select(failing_at(("b", 1)), **GOAL, n_jobs=2)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert "in sample\n" in caught.value.__cause__.__notes__[0]


def test_failures_that_cannot_be_pickled_or_unpickled_still_arrive():
    class TwoPart(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    for error in (ValueError("held", threading.Lock()), TwoPart("he", "ld")):
        arrived = pickle.loads(pickle.dumps(raised(error)))
        assert type(error).__name__ in arrived.reason
        assert "held" in str(arrived.cause)
    assert "lock" in pickle.loads(pickle.dumps(as_number(threading.Lock()))).value


def test_a_dead_worker_costs_only_its_own_sample(tmp_path):
    log = tmp_path / "calls"

    def before(name, rng):
        with log.open("a") as calls:
            calls.write(f"{name}{index_of(rng)}\n")
        time.sleep(0.006)
        if (name, index_of(rng)) == ("b", 2) and log.read_text().split().count("b2") == 1:
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.warns(relpac.RelpacWarning, match="1 sample of candidate 'b' came only on a retry"):
        result = relpac.select(coins(before), **GOAL, method=Reader(10), n_jobs=2)
    undisturbed = relpac.select(coins(), **GOAL, method=Reader(10))
    assert answer(result) == answer(undisturbed) | {"n_retries": 1, "caveats": [*result.caveats]}
    calls = log.read_text().split()
    assert {call for call in calls if calls.count(call) > 1} == {"b2"}


# A cheap sample may share its task with the killer, and be drawn again with it.
@pytest.mark.filterwarnings("ignore:.*came only on a retry")
def test_a_sample_that_always_kills_its_worker_is_the_only_one_blamed():
    options = GOAL | {"method": Reader(60, step=20), "on_error": 0.0}
    result = relpac.select(failing_at(("b", 30), fail=lambda: os._exit(7)), **options, n_jobs=2)
    raising = relpac.select(failing_at(("b", 30)), **options)
    assert result.arms == raising.arms
    assert result.n_retries in (2, 3)
    assert "killed its worker" in result.failure
    assert result.n_failures == 1


def test_a_broken_pool_of_the_users_blames_no_sample_and_keeps_the_rest(tmp_path):
    arms = failing_at(("b", 20), fail=lambda: multiprocessing.parent_process() and os._exit(7))
    path = tmp_path / "run.db"
    options = GOAL | {"method": Reader(30), "on_error": 0.0, "journal": path}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(relpac.SampleError, match="BrokenProcessPool") as caught,
    ):
        relpac.select(arms, **options, executor=executor)
    assert caught.value.arm is None
    assert caught.value.result.n_drawn == len(stored_cells(path)) > 0
    assert relpac.select(arms, **options).n_failures == 0


def test_max_time_does_not_wait_for_a_thread_that_hangs():
    release, returned = threading.Event(), []
    arms = failing_at(("b", 0), fail=lambda: returned.append(release.wait(PATIENCE)))
    with ThreadPoolExecutor(4) as executor:
        result = relpac.select(arms, **GOAL, executor=executor, max_time=0.2)
        assert not returned
        release.set()
    assert (result.status, result.certified) == ("timeout", False)
    assert result.n_drawn < 100


# Its workers hang, each in a child process of its own.
HANGING = """
import ctypes, os, signal, subprocess, sys, time
import psutil, relpac

def sampler(rng):
    if rng.bit_generator.seed_seq.index >= 3:
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
        os.write(1, b"%d %d\\n" % (os.getpid(), child.pid))  # in one piece, as both write
        if "gil" in sys.argv:
            ctypes.PyDLL(None).sleep(600)
        assert child.wait() == 0  # a retry would start a child that nobody knows of
    time.sleep(0.006)
    return 0.5

def skip_to_the_deadline():
    clock = time.monotonic
    time.monotonic = lambda: clock() + 1000

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGUSR1, lambda *_: skip_to_the_deadline())
try:
    ending = relpac.select([sampler] * 2, bounds=(0, 1), n_jobs=2, max_time=500, on_error=0,
                           retries=3, journal=sys.argv[1]).status
except KeyboardInterrupt:
    ending = "interrupted"
children = psutil.Process().children(recursive=True)
print(ending, sum("resource_tracker" not in str(child.cmdline()) for child in children))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("send", "number", "printed", "stored"),
    [
        (os.kill, "SIGUSR1", "timeout 0", "timeout"),
        (os.killpg, "SIGINT", "interrupted 0", "stopped"),
        (os.kill, "SIGKILL", "", "running"),
    ],
    ids=["max_time", "ctrl-c at a terminal", "kill, while they hold the GIL"],
)
def test_hanging_workers_and_their_children_end_with_the_run(
    send, number, printed, stored, tmp_path
):
    path = tmp_path / "run.db"
    with subprocess.Popen(
        [sys.executable, "-c", HANGING, path, *["gil"] * (number == "SIGKILL")],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as driver:
        try:
            lines = driver.stdout.readline() + driver.stdout.readline()
            hanging = [psutil.Process(int(pid)) for pid in lines.split()]
            assert len(hanging) == 4
            assert list(tmp_path.glob("relpac-*"))
            send(driver.pid, getattr(signal, number))
            output, errors = driver.communicate(timeout=PATIENCE)
        finally:
            driver.kill()
    assert output.strip() == printed
    assert "Traceback" not in errors
    wait_until(lambda: all(map(has_ended, hanging)))
    assert not list(tmp_path.glob("relpac-*"))
    assert (relpac.load(path).status, relpac.load(path).n_failures) == (stored, 0)
    assert len(stored_cells(path)) >= 3


# Each interpreter that starts as a worker sends itself a Ctrl-C, before any of our code runs there.
EARLY_CTRL_C = """
import signal, sys
if any("popen_loky" in argument for argument in sys.orig_argv):
    open(__file__ + ".ran", "w").close()
    signal.raise_signal(signal.SIGINT)
"""
HEARING = """
import signal, relpac
signal.signal(signal.SIGINT, signal.default_int_handler)
print(relpac.select([lambda rng: 0, lambda rng: 1], atol=0.5, bounds=(0, 1), n_jobs=2).best)
print(len(signal.pthread_sigmask(signal.SIG_BLOCK, [])))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signal masks")
def test_a_worker_that_is_still_starting_does_not_hear_ctrl_c(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(EARLY_CTRL_C)
    done = subprocess.run(
        [sys.executable, "-c", HEARING],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    assert (done.stdout.split(), done.stderr) == (["1", "0"], "")
    assert (tmp_path / "sitecustomize.py.ran").exists()


def test_ctrl_c_leaves_no_lock_of_an_executor_held():
    def interrupt_once_locked(frame, event, _):
        if event == "return" and frame.f_back.f_code.co_name == "add_done_callback":
            sys.setprofile(None)
            locks.append(frame.f_locals["self"])
            signal.raise_signal(signal.SIGINT)

    locks, previous = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(2) as executor:
        sys.setprofile(interrupt_once_locked)
        try:
            with pytest.raises(KeyboardInterrupt):
                relpac.select(coins(), **GOAL, executor=executor)
        finally:
            sys.setprofile(None)
            signal.signal(signal.SIGINT, previous)
        with pytest.raises(RuntimeError, match="un-acquired"):
            locks[0].release()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
