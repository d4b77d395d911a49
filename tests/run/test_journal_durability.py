"""Copies, restores, kills and odd places: a journal keeps its samples, or names the cause."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from run.kit import GOAL, PATIENCE, Reader, coins, query, wait_until

import relpac
from relpac.run.journal import access, store

posix = pytest.mark.skipif(os.name != "posix", reason="forks and kills")
DATA = Path(__file__).parent / "data"
ENDLESS = {"bounds": (0, 1), "rtol": 1e-4, "rng": 0}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "live").mkdir()
    return tmp_path / "live" / "run.db"


def tell(study, count):
    for _ in range(count):
        study.tell(trial := study.ask(), trial.rng.random())


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


OUTSIDER = """
import sqlite3, sys, relpac
db = sqlite3.connect(sys.argv[1])
db.execute("SELECT * FROM samples").fetchall()
db.close()
relpac.Study(["a", "b"], bounds=(0, 1), rtol=1e-4, journal=sys.argv[1])
"""


def test_copying_the_folder_costs_neither_the_lock_nor_a_sample(path, tmp_path):
    with relpac.Study(["a", "b"], journal=path, **ENDLESS) as study:
        tell(study, 20)
        shutil.copytree(path.parent, tmp_path / "first")
        assert "in use by another run" in python(OUTSIDER, path).stderr
        tell(study, 20)
        shutil.copytree(path.parent, tmp_path / "second")
    for folder, count in (("first", 20), ("second", 40), ("live", 40)):
        assert len(relpac.load_samples(tmp_path / folder / "run.db")["arm"]) == count


def test_reading_what_a_killed_run_left_writes_nothing(path, tmp_path):
    with relpac.Study(["a", "b"], journal=path, **ENDLESS) as study:
        tell(study, 7)
        copy = Path(
            shutil.copytree(path.parent, tmp_path / "copy", ignore=lambda *_: ["run.db-shm"])
        )
    before = contents(copy)
    assert relpac.load(copy / "run.db").status == "running"
    assert len(relpac.load_samples(copy / "run.db")["arm"]) == 7
    assert contents(copy) == before


def test_a_backup_beside_another_copys_log(path, tmp_path):
    relpac.select(coins(), journal=path, max_samples=20, **ENDLESS)
    backup = path.read_bytes()
    with relpac.Study(list(coins()), journal=path, **ENDLESS) as study:
        tell(study, 30)
        log = access.log_path(path).read_bytes()
    path.write_bytes(backup)
    access.log_path(path).write_bytes(log)
    for call in (relpac.load, lambda path: relpac.select(coins(), journal=path, **ENDLESS)):
        with pytest.raises(relpac.JournalError, match="move the -wal and -shm files away"):
            call(path)
    assert contents(path.parent) == {"run.db": backup, "run.db-wal": log}
    access.log_path(path).unlink()
    assert relpac.load(path).n_samples == 20


def test_a_folder_that_cannot_be_written_is_named(path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(relpac.JournalError, match=r"Permission denied.*read-only"):
        relpac.select(coins(), journal=path, **GOAL)


def test_urls_and_shares(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = relpac.select(coins(), journal="sqlite:///run.db", **GOAL)
    assert relpac.load(f"sqlite:///{path}") == relpac.load(path) == result
    for url in ("postgresql://user:secret@host/db", "sqlite://", "sqlite:///:memory:"):
        with pytest.raises(relpac.JournalError, match="plain file path") as caught:
            relpac.load(url)
        assert "secret" not in str(caught.value)
    assert access.uri_of(PureWindowsPath(r"\\host\share\a b.db")) == "file:////host/share/a%20b.db"
    assert access.uri_of(PureWindowsPath(r"C:\a.db")) == "file:///C:/a.db"


def test_the_drive_is_asked_for_a_full_sync(path, monkeypatch):
    seen, sync = [], store.Journal._sync
    monkeypatch.setattr(
        store.Journal,
        "_sync",
        lambda self: (seen.extend(self._db.execute("PRAGMA fullfsync")), sync(self)),
    )
    relpac.select(coins(), journal=path, **GOAL)
    assert set(seen) == {(1,)}


def test_load_shows_an_idle_study(path, monkeypatch):
    monkeypatch.setattr("relpac.run.monitors.pacing.Allowance.available", False)
    with relpac.Study(["a", "b"], journal=path, **ENDLESS) as study:
        tell(study, 30)
        wait_until(lambda: relpac.load(path).n_samples == study.result().n_samples > 0)


def test_load_shows_an_interrupted_first_stage(path):
    def sample(rng):
        if len(drawn) == 13:
            raise KeyboardInterrupt
        time.sleep(0.002)
        drawn.append(rng.normal())
        return drawn[-1]

    drawn = []
    with pytest.raises(KeyboardInterrupt):
        relpac.select([sample] * 2, atol=0.1, assume=relpac.Normal(), journal=path)
    loaded = relpac.load(path)
    assert (loaded.status, loaded.n_samples) == ("stopped", 13)
    assert sum(arm.mean * arm.n_samples for arm in loaded.arms.values()) == pytest.approx(
        sum(drawn)
    )


def test_lists_and_dicts_in_a_grid_come_back_as_themselves(path):
    values = [[16], {"a": [1, (2, "x  y")], 3: None}, (4, [5]), (6, 7), [np.int64(8)]]
    arms = relpac.grid(lambda rng, layers: (layers == values[1]) * 1, layers=values)
    result = relpac.select(arms, journal=path, history=True, **GOAL)
    loaded = relpac.load(path)
    assert [name["layers"] for name in loaded.arms] == values
    assert loaded.best == loaded.history[-1].best == {"layers": values[1]}
    assert result.to_dict()["best"] == {"layers": {"a": [1, [2, "x  y"]], "3": None}}
    assert loaded.to_dict() == result.to_dict()


KILLER = """
import os, shutil, signal, sqlite3, sys, warnings
import relpac
from relpac.run.journal import access

source, folder, connect = *sys.argv[1:3], access.connect
warnings.simplefilter("ignore")
for fatal in map(int, sys.argv[3:]):
    path = shutil.copy(source, f"{folder}/{fatal}.db")
    if os.fork():
        print(os.wait()[1], flush=True)
        continue
    statements = iter(range(10**6))

    def doomed(path, mode):
        db = connect(path, mode)
        if mode != "ro":
            db.set_trace_callback(lambda _: next(statements) == fatal and os.kill(os.getpid(), 9))
        return db

    access.connect = doomed
    with relpac.Study(["scalar", "new"], bounds=(0, 1), rtol=1e-4, journal=path) as study:
        while trial := study.ask():
            study.tell(trial, 0.5 + trial.index % 2 / 64)
            with open(f"{path}.told", "a") as log:
                log.write(".")
"""


@posix
def test_kill_9_at_any_statement_loses_no_committed_sample(tmp_path):
    source = DATA / "format-1-mixed.db"
    moments = [*range(0, 40, 2), *random.Random(0).sample(range(40, 300), 10)]
    done = python(KILLER, source, tmp_path, *moments)
    assert done.stdout.split() == [str(signal.SIGKILL.value)] * len(moments)
    original, formats = pd.DataFrame(relpac.load_samples(source)).dropna(subset="score"), set()
    for moment in moments:
        path, log = tmp_path / f"{moment}.db", tmp_path / f"{moment}.db.told"
        table = pd.DataFrame(relpac.load_samples(path))
        assert set(original.score) <= set(table.score)
        assert table.score.count() >= len(original) + (len(log.read_text()) if log.exists() else 0)
        formats |= set(query(path, "PRAGMA user_version"))
        options = {"bounds": (0, 1), "method": Reader(2), "journal": path}
        with warnings.catch_warnings(action="ignore"):
            assert (
                relpac.select(dict.fromkeys(["scalar", "new"], lambda rng: 0), **options).n_samples
                == 4
            )
    assert formats == {(1,), (3,)}
