"""What a journal takes, and what it refuses with the file untouched."""

import contextlib
import dataclasses
import decimal
import functools
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from run.kit import GOAL, Reader, coins, query
from scipy import sparse
from support import bernoulli

import relpac
from relpac.run.journal.fingerprint import fingerprint

QUICK = GOAL | {"max_samples": 12}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@contextlib.contextmanager
def refused(path, match):
    before = path.read_bytes()
    with pytest.raises(relpac.JournalError, match=match):
        yield
    assert path.read_bytes() == before


def edit(path, script):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def anyhow(rng, *_):
    return rng.random()


ARMS = {"a": anyhow, "b": anyhow}
ROWS = {"instances": [1, 2, 3]}


@pytest.mark.parametrize(
    ("first", "second", "match"),
    [
        ({}, {"arms": ARMS | {"b": bernoulli(0.5)}}, 'candidate "b" was scalar and is now growing'),
        ({"arms": [bernoulli(1, block=4)] * 2}, {"arms": [bernoulli(1, block=5)] * 2}, "of 4"),
        ({}, {"rng": 4}, "seed is 3, not 4"),
        ({}, {"paired": True}, "paired=False"),
        ({"paired": True}, ROWS, "no instances, not 3"),
        (ROWS, {"instances": [1, 3, 2]}, "instances have other contents"),
        (ROWS, ROWS | {"deterministic": True}, "deterministic=False"),
    ],
)
def test_another_run_is_refused_naming_the_difference(first, second, match, path):
    options = QUICK | {"arms": ARMS, "journal": path}
    relpac.select(**options | first)
    with refused(path, match):
        relpac.select(**options | second)
    assert list(path.parent.iterdir()) == [path]


def test_select_and_estimate_do_not_share_a_journal(path):
    relpac.estimate(anyhow, **QUICK, journal=path)
    with refused(path, "written by estimate"):
        relpac.select([anyhow], **QUICK, journal=path)


def test_a_sampler_with_a_label_is_held_to_it(path):
    def labelled(text):
        def sampler(rng):
            return 0.5

        sampler._journal_label = text
        return sampler

    relpac.estimate(labelled("solver -x"), **QUICK, journal=path)
    with refused(path, 'was "solver -x" and is now "solver -y"'):
        relpac.estimate(labelled("solver -y"), **QUICK, journal=path)


def test_a_second_writer_is_refused_under_any_name_and_the_first_goes_on(path):
    (link := path.with_name("link.db")).symlink_to(path)
    attempt = (
        f"import relpac; relpac.Study(['a', 'b'], rtol=0.1, bounds=(0, 1), journal={str(path)!r})"
    )
    with relpac.Study(list(ARMS), **QUICK, journal=path) as study:
        for name in (path, link):
            with refused(path, "in use"):
                relpac.select(ARMS, **QUICK, journal=name)
        # The refusals here must not have dropped the lock that other processes see.
        other = subprocess.run([sys.executable, "-c", attempt], capture_output=True, text=True)
        assert "in use" in other.stderr
        study.tell(study.ask(), 1)
    assert relpac.select(ARMS, **QUICK, journal=link).n_samples


SPOILERS = {
    "text": (lambda path: path.write_text("arm,score\n" * 200), "not a relpac journal"),
    "one byte": (lambda path: path.write_text("\n"), "not a relpac journal"),
    "other database": (lambda path: edit(path, "PRAGMA application_id = 0"), "not a relpac"),
    "newer": (lambda path: edit(path, "PRAGMA user_version = 4"), "format 4, newer"),
    "cut short": (lambda path: os.truncate(path, 9000), "damaged"),
    "overwritten": (
        lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192),
        "damaged",
    ),
    "no table": (lambda path: edit(path, "DROP TABLE summary"), "damaged"),
    "bad summary": (lambda path: edit(path, "UPDATE summary SET result = '{'"), "damaged"),
    "empty summary": (lambda path: edit(path, "UPDATE summary SET result = '{}'"), "damaged"),
    "other gap": (
        lambda path: edit(path, "UPDATE summary SET result = json_set(result, '$.gap', 0.125)"),
        "table summary has changed",
    ),
    "other run": (lambda path: edit(path, "UPDATE run SET n_instances = 1"), "run has changed"),
    "no text": (
        lambda path: path.write_bytes(path.read_bytes().replace(b"E TABLE n", b"\xc5 TABLE n")),
        "damaged",
    ),
}


@pytest.mark.parametrize(("spoil", "match"), SPOILERS.values(), ids=SPOILERS)
def test_foreign_newer_and_damaged_files(spoil, match, path):
    relpac.select(ARMS, **QUICK, journal=path)
    spoil(path)
    with refused(path, match):
        relpac.select(ARMS, **QUICK, journal=path)
    with refused(path, match):
        relpac.load(path)


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE arms SET name = '\"z\"' WHERE arm = 0",
        "UPDATE settings SET settings = replace(settings, '0.95', '0.94')",
        "UPDATE facts SET value = '7' WHERE name = 'first arms'",
    ],
)
def test_a_change_in_any_table_that_is_read_whole_is_noticed(change, path):
    relpac.select(ARMS, **QUICK, journal=path)
    edit(path, change)
    with refused(path, "damaged"):
        relpac.select(ARMS, **QUICK, journal=path)


def test_a_hard_link_is_refused_only_while_its_log_is_elsewhere(path):
    link = path.with_name("link.db")
    with relpac.Study(list(ARMS), **QUICK, journal=path) as study:
        study.tell(study.ask(), 1)
        os.link(path, link)
        with pytest.raises(relpac.JournalError, match="hard link"):
            relpac.select(ARMS, **QUICK, journal=link)
    assert len(relpac.load_samples(link)["score"]) == 1
    assert relpac.select(ARMS, **QUICK, journal=link) == relpac.load(path)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["law", "maths"]),
        pd.RangeIndex(1, 3),
        pd.MultiIndex.from_tuples([(0, "law"), (1, "law")]),
    ],
)
@pytest.mark.parametrize("kind", [pd.Series, pd.DataFrame])
def test_the_index_is_part_of_the_instances(kind, index, path):
    arms = [lambda rng, row: rng.random()] * 2
    relpac.select(arms, instances=kind([1, 1]), **QUICK, journal=path)
    with refused(path, "other contents"):
        relpac.select(arms, instances=kind([1, 1], index=index), **QUICK, journal=path)


def test_one_changed_bit_in_a_sample_is_noticed(path):
    relpac.select(ARMS, **QUICK, journal=path)
    content = bytearray(path.read_bytes())
    content[content.index(query(path, "SELECT scores FROM samples")[0][0])] ^= 1
    path.write_bytes(content)
    with refused(path, "damaged"):
        relpac.select(ARMS, **QUICK, journal=path)


def test_paths(tmp_path):
    with pytest.raises(relpac.JournalError, match="no journal at"):
        relpac.load(tmp_path / "missing.db")
    with pytest.raises(relpac.JournalError, match="does not exist"):
        relpac.select(ARMS, **QUICK, journal=tmp_path / "missing" / "run.db")
    with pytest.raises(relpac.JournalError, match="not a file"):
        relpac.select(ARMS, **QUICK, journal=tmp_path)
    assert not list(tmp_path.iterdir())
    (odd := tmp_path / "50% é?mode=memory#.db").touch()
    with refused(odd, "holds no run"):
        relpac.load(odd)
    assert relpac.select(ARMS, **QUICK, journal=str(odd)) == relpac.load(odd)
    assert list(tmp_path.iterdir()) == [odd]


def test_names_and_messages_stay_text(path):
    names = ["'); DROP TABLE samples; --", "\0\udc80é", "1", 1, 2.5, False, None, ("x", (1, None))]

    def fail(rng):
        raise OSError("\udc80'; --\0")

    arms = dict.fromkeys(names, anyhow) | {"1": fail}
    options = GOAL | {"rng": 2**80, "method": Reader(2), "on_error": 0, "journal": path}
    result = relpac.select(arms, **options)
    assert relpac.select(arms, **options) == relpac.load(path) == result
    assert list(map(repr, relpac.load(path).arms)) == list(map(repr, names))


def test_grid_names_come_back_with_labels_for_objects(path):
    arms = relpac.grid(lambda rng, depth, rule: rule(depth / 4), depth=[1, 3], rule=[abs])
    relpac.select(arms, **QUICK, journal=path)
    assert relpac.load(path).best == {"depth": 3, "rule": "abs"}


def test_a_name_that_cannot_be_stored_is_refused_first(path):
    with pytest.raises(TypeError, match="cannot store the candidate name"):
        relpac.select({frozenset([1]): anyhow, "b": anyhow}, **QUICK, journal=path)
    assert not path.exists()


def test_a_reader_does_not_hold_up_the_run(path):
    with contextlib.ExitStack() as stack:

        def start_reading(result):
            db = stack.enter_context(contextlib.closing(sqlite3.connect(path)))
            db.execute("BEGIN")
            db.execute("SELECT * FROM samples").fetchall()

        result = relpac.select(coins(), **QUICK, journal=path, callback=start_reading)
        assert relpac.load(path) == result


@dataclasses.dataclass(slots=True)
class Job:
    size: int
    tags: frozenset = frozenset("abcdef")


class Node:
    def __init__(self, size):
        self.size, self.next, self._cache = size, self, object()

    @functools.cached_property
    def double(self):
        return 2 * self.size


INSTANCES = {
    "text": lambda n: ["a", str(n)],
    "paths": lambda n: [Path("a"), Path(str(n))],
    "dicts": lambda n: [{"q": "why", "a": {n, "x", "y"}}],
    "array": lambda n: np.arange(6.0).reshape(2, 3).T * n,
    "long array": lambda n: np.where(np.arange(10**5) == 54321, n, 0),
    "object array": lambda n: np.array([None, n], dtype=object),
    "frame": lambda n: pd.DataFrame({"x": [1.5, n], "y": ["a", None], "t": pd.Timestamp(0)}),
    "series": lambda n: pd.Series(["a", str(n)]),
    "sparse": lambda n: sparse.eye(3, format="coo") * n,
    "range": lambda n: range(n, 10**12),
    "dataclasses": lambda n: [Job(n)],
    "cyclic objects": lambda n: [Node(n)],
    "decimals": lambda n: [decimal.Decimal(n), lambda: 0, object()],
}


@pytest.mark.parametrize("make", INSTANCES.values(), ids=INSTANCES)
def test_a_fingerprint_follows_the_contents(make):
    first, second = make(1), make(1)
    assert fingerprint(first) == fingerprint(second) != fingerprint(make(2))


def test_a_fingerprint_ignores_what_an_instance_has_cached():
    node = Node(1)
    assert node.double == 2
    assert fingerprint([node]) == fingerprint([Node(1)])
