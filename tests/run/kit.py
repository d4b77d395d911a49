"""Samplers, methods and drivers that the tests of long runs share."""

import contextlib
import os
import random
import sqlite3
import time
from concurrent.futures import Executor, Future

import attrs
import numpy as np

from relpac.protocol import Choice, Draw, Selector

CHANCES = {"a": 0.7, "b": 0.55, "c": 0.3}
GOAL = {"rtol": 0.2, "bounds": (0, 1), "rng": 3}
PATIENCE = 60


def score(rng, chance):
    """Continuous, so that a wrong stream or a wrong order shows in the means."""
    return 0.9 * (rng.random() < chance) + 0.1 * rng.random()


def coins(before=lambda name, rng: None):
    """The arms of `CHANCES`. Each call starts with `before`."""

    def arm(name):
        def sample(rng):
            before(name, rng)
            return score(rng, CHANCES[name])

        return sample

    return {name: arm(name) for name in CHANCES}


def index_of(rng):
    """Which sample of its arm this is. Only tests may know."""
    return rng.bit_generator.seed_seq.index


def counted():
    """`coins`, and the list of the cells that they are asked for."""
    calls = []
    return coins(lambda name, rng: calls.append((name, index_of(rng)))), calls


def failing_at(*cells, fail=lambda: 1 / 0):
    return coins(lambda name, rng: (name, index_of(rng)) in cells and fail())


def answer(result):
    """All that must depend on the seed alone."""
    return {**result.to_dict(), "n_drawn": None}


def tell_all(study, sample, *, width=12, seed=0):
    """Finish a study, keeping `width` trials out and telling them in shuffled order."""
    shuffler, out = random.Random(seed), []
    while not study.done:
        while len(out) < width and (trial := study.ask()):
            out.append(trial)
        trial = out.pop(shuffler.randrange(len(out)))
        study.tell(trial, sample(trial))
    return study.result()


def toss(trial):
    return score(trial.rng, CHANCES[trial.arm])


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def query(path, sql):
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(sql).fetchall()


def stored_cells(path):
    names = list(CHANCES)
    rows = query(path, "SELECT arm, start, stop FROM samples")
    return {(names[arm], index) for arm, start, stop in rows for index in range(start, stop)}


class Eager(Executor):
    """Does each task as it is submitted, so every spare worker surely reads ahead."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


@attrs.define
class Reader(Selector):
    """Reads `count` samples of each arm, `step` at a time, and keeps them unless told not to."""

    name = "reader"
    supports_pairing = supports_population = True

    count: int
    step: int = 1
    keep: bool = True
    seen: list = attrs.Factory(list)

    def has_horizon(self, problem):
        return True

    def run(self, problem, board):
        for _ in range(self.count // self.step):
            batch = yield Draw(range(problem.n_arms), self.step)
            if self.keep:
                self.seen.append(batch)
        return Choice(board.means.argmax(), certified=False)

    def table(self):
        return np.hstack(self.seen)


class Cargo:
    """Stands for a sampler's large data. It counts its trips, and logs who unpacks it."""

    SIZE = 1_000_000

    def __init__(self, folder):
        self.log, self.bulk, self.trips = folder / "arrivals", bytes(self.SIZE), 0

    def __getstate__(self):
        self.trips += 1
        return vars(self)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as log:
            log.write(f"{os.getpid()}\n")

    def use(self):
        time.sleep(0.003)

    def arrivals(self):
        return self.log.read_text().split()
