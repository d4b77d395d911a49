"""The files in `data` must be readable for ever. Never write them again.

Those of format 1 were made by `mixed` and `paired`. Drawing the same cells afresh must give what
they hold, which pins the streams, the block boundaries, the order of the instances and their
fingerprint. `format-2.db` was made by `with_metrics` on arms a and b, and then on c, b and a, each
time with ``rng=2025``. The files of failures were made by `with_failures`, with a sampler that
failed in another way at each index from 1 to 5; that of format 3 is the upgrade of the other.
"""

import contextlib
import re
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from run.kit import GOAL, Reader, index_of, query

import relpac
from relpac.run.cells.streams import BlockLayout
from relpac.run.journal.fingerprint import fingerprint
from relpac.run.journal.formats import SCHEMA, STEPS

# The calls that wrote the old files had a penalty in the middle of their scores.
pytestmark = pytest.mark.filterwarnings("ignore:The penalty of 0.5 is better")

DATA = Path(__file__).parent / "data"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def mixed(wrap, **options):
    arms = {
        "scalar": wrap(lambda rng: 1 / 0 if index_of(rng) == 7 else rng.random()),
        ("spawn", 1): wrap(lambda rng: rng.spawn(2)[1].random()),
        2.5: relpac.Arm(wrap(lambda rng, n: rng.random(n)), vectorized=True),
        None: relpac.Arm(wrap(lambda rng, n: rng.random(n)), vectorized=True, block=50),
    }
    return relpac.select(arms, bounds=(0, 1), on_error=0.5, **options)


def paired(wrap, **options):
    rows = [{"size": size, "tags": {"x", "y", "z"}, "at": np.arange(2.0)} for size in range(9)]
    sampler = wrap(lambda rng, row, weight: weight * row["size"] + rng.random())
    return relpac.select(
        relpac.grid(sampler, weight=[1, 2]), bounds=(0, 17), instances=rows, **options
    )


@pytest.mark.parametrize(("call", "n_failures"), [(mixed, 1), (paired, 0)])
def test_every_stored_sample_comes_back_and_is_what_would_be_drawn_today(
    call, n_failures, tmp_path
):
    path = Path(shutil.copy(DATA / f"format-1-{call.__name__}.db", tmp_path))
    loaded, stored, fresh = relpac.load(path), Reader(120), Reader(120)
    resumed = call(
        lambda _: lambda *_, **__: pytest.fail("drawn again"), method=stored, journal=path
    )
    call(lambda sampler: sampler, method=fresh, rng=2024)
    assert np.array_equal(stored.table(), fresh.table())
    assert (loaded.seed, loaded.n_failures, loaded.best) == (2024, n_failures, resumed.best)
    assert list(loaded.arms) == list(resumed.arms)
    assert [arm.mean for arm in loaded.arms.values()] == pytest.approx(stored.table().mean(axis=1))


@pytest.mark.parametrize("n_rows", [120, 150], ids=["repeated", "resumed"])
@pytest.mark.parametrize("call", [mixed, paired])
def test_a_call_on_an_old_journal_gives_and_stores_the_differences_of_a_fresh_run(
    call, n_rows, tmp_path
):
    path = Path(shutil.copy(DATA / f"format-1-{call.__name__}.db", tmp_path))
    a, b = list((old := relpac.load(path)).arms)[:2]
    live = call(lambda sampler: sampler, method=Reader(n_rows), journal=path)
    low, high = call(lambda sampler: sampler, method=Reader(n_rows), rng=2024).difference(a, b)
    assert low < (0 if call is mixed else -4) < high
    assert high - low < np.ptp(old.difference(a, b))
    for result in live, relpac.load(path):
        assert result.difference(a, b) == pytest.approx((low, high))


def test_block_boundaries():
    ends, layout = [0], BlockLayout(None)
    while ends[-1] < 120_000:
        ends.append(layout.end(ends[-1]))
    assert ends[:11] == [0, 16, 32, 48, 64, 80, 100, 125, 156, 195, 243]
    assert ends[-5:] == [63783, 79728, 96112, 112496, 128880]


def test_the_docs_and_the_fixtures_have_the_schema_of_the_code():
    def bare(sql):
        return re.sub(r"--.*|[\s;]", "", sql)

    page = (Path(__file__).parents[2] / "docs/reference/journal-format.md").read_text(
        encoding="utf-8"
    )
    assert bare(re.search(r"```sql\n(CREATE.*?)```", page, re.DOTALL)[1]) == bare(SCHEMA)
    for version, name in enumerate(["1-mixed", "2", "3-failures"], 1):
        path = DATA / f"format-{name}.db"
        tables = query(path, "SELECT sql FROM sqlite_master WHERE type = 'table'")
        steps = [STEPS[step] for step in range(1, version + 1)]
        assert bare("".join(sql for (sql,) in tables)) == bare("".join(steps))


CHANCES = {"a": 0.9, "b": 0.2, "c": 0.7}


def sample(rng, name):
    return {"right": rng.random() < CHANCES[name], "cost": rng.exponential(), "note": "text"}


def with_metrics(names, **options):
    arms = {name: lambda rng, name=name: sample(rng, name) for name in names}
    want = relpac.Best({"cost": relpac.AtMost(3, atol=1, assume=relpac.Spread(1))})
    return relpac.select(arms, want=want, metric="right", atol=0.2, bounds=(0, 1), **options)


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_every_stored_metric_comes_back_and_is_what_would_be_drawn_today(tmp_path):
    path = Path(shutil.copy(DATA / "format-2.db", tmp_path))
    loaded, stored = relpac.load(path), relpac.load_samples(path)
    assert (loaded.certified, loaded.chosen, list(loaded.arms)) == (True, ("a",), list("cba"))
    assert "No candidate with a true mean" in str(loaded)
    assert len(stored["cost"]) >= loaded.n_samples > 30
    with relpac.Study(
        list("abc"), bounds=(0, 1), rng=2025, method="fixed-sample", atol=0.05
    ) as study:
        trials = {(trial.arm, trial.index): trial for trial in iter(study.ask, None)}
    for name, index, right, cost in zip(
        *map(stored.get, ("arm", "index", "right", "cost")), strict=True
    ):
        fresh = sample(trials[name, index].rng, name)
        assert (fresh["right"], fresh["cost"]) == (right, cost)
    assert with_metrics("cba", journal=path).chosen == ("a",)
    assert np.isin(stored["cost"], relpac.load_samples(path)["cost"]).all()


KINDS = [
    (2, "error", None),  # which raised OSError("returned nan")
    (3, "not finite", None),
    (4, "timed out", 2.5),
    (5, "killed its worker", None),
    (6, "outside bounds", 1.5),
]


def with_failures(path, calls, **options):
    async def mended(rng):
        calls.append(index_of(rng))
        return 0.5

    options = {"bounds": (0, 2), "on_error": 0.0, "sample_timeout": 2.5, "n_jobs": 1} | options
    arms = dict.fromkeys(["frail", "sound"], mended)
    return relpac.select(arms, method=Reader(6), max_samples=12, journal=path, **options)


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_each_kind_of_failure_is_known_and_stands(version, tmp_path):
    path, calls = Path(shutil.copy(DATA / f"format-{version}-failures.db", tmp_path)), []
    words = relpac.load_samples(path)["failure"]
    with pytest.raises(relpac.JournalError, match=r"sample_timeout=2\.5"):
        with_failures(path, calls, sample_timeout=9)
    assert path.read_bytes() == (DATA / path.name).read_bytes()
    result = with_failures(path, calls)
    assert (calls, result.n_failures, result.arms["frail"].n_samples) == ([], 4, 6)
    assert any("gave 1.5 in an earlier call" in caveat for caveat in result.caveats)
    assert query(path, "SELECT stop, kind, number FROM failures ORDER BY stop") == KINDS
    assert relpac.load_samples(path)["failure"] == words


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_the_words_of_a_failure_decide_nothing(tmp_path):
    path, calls = Path(shutil.copy(DATA / "format-3-failures.db", tmp_path)), []
    edit(
        path, "UPDATE samples SET failure = 'ran past sample_timeout (7 s).' WHERE failure NOT NULL"
    )
    assert with_failures(path, calls).n_failures == 4
    assert with_failures(path, calls, on_error="raise").n_failures == 0
    assert sorted(calls) == [1, 2, 3, 4]
    assert query(path, "SELECT kind FROM failures") == [("outside bounds",)]


def test_a_failure_without_its_kind_is_damage(tmp_path):
    path = Path(shutil.copy(DATA / "format-3-failures.db", tmp_path))
    edit(path, "DELETE FROM failures WHERE kind = 'timed out'")
    with pytest.raises(relpac.JournalError, match="is damaged"):
        relpac.load_samples(path)


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_the_upgrade_from_format_1_keeps_its_failure_and_its_settings(tmp_path):
    path = Path(shutil.copy(DATA / "format-1-mixed.db", tmp_path))
    result = mixed(lambda sampler: sampler, method=Reader(9), confidence=0.9, journal=path)
    assert query(path, "SELECT * FROM failures") == [(0, 8, "error", None)]
    assert any("other settings (confidence 0.95)" in caveat for caveat in result.caveats)


def test_an_old_journal_with_a_damaged_summary_still_gives_its_samples(tmp_path):
    path = Path(shutil.copy(DATA / "format-1-mixed.db", tmp_path))
    edit(path, "UPDATE summary SET result = '{'")
    assert len(relpac.load_samples(path)["score"]) >= 480


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("format_1", [False, True])
def test_a_numpy_that_orders_instances_otherwise_is_noticed(
    deterministic, format_1, path, monkeypatch
):
    arms = [lambda rng, row: row / 60] * 2
    options = GOAL | {"instances": range(60), "deterministic": deterministic, "journal": path}
    first = relpac.select(arms, **options)
    with monkeypatch.context() as patch:
        patch.setattr(np.random, "default_rng", lambda *_: 1 / 0)
        assert relpac.select(arms, **options) == first
    if format_1:
        as_format_1(path)
    monkeypatch.setattr(np.random, "PCG64", np.random.PCG64DXSM)
    for call in (lambda: relpac.select(arms, **options), lambda: relpac.load_samples(path)):
        with pytest.raises(relpac.JournalError, match="NumPy"):
            call()


def as_format_1(path, script=""):
    db = sqlite3.connect(path)
    tables = ("notes", "settings", "metrics", "samplers", "facts", "failures")
    db.executescript(
        "".join(f"DROP TABLE {t};" for t in tables) + "PRAGMA user_version=1;" + script
    )
    db.close()


def test_a_frame_is_the_same_under_any_pandas(path):
    def frame(unit, gap):
        days = pd.to_datetime(["2020-01-01", None]).astype(f"datetime64[{unit}]")
        return pd.DataFrame({"day": days, "text": pd.Series(["a", gap], dtype=object)})

    arms, options = (
        [lambda rng, row: rng.random()] * 2,
        GOAL | {"method": Reader(2), "journal": path},
    )
    first = relpac.select(arms, instances=frame("ns", None), **options)
    assert relpac.select(arms, instances=frame("us", np.nan), **options) == first
    raw = fingerprint(frame("ns", np.nan), one_unit=False, one_gap=False)
    as_format_1(path, f"UPDATE run SET fingerprint = '{raw}'")
    assert relpac.select(arms, instances=frame("us", np.nan), **options) == first
    with pytest.raises(relpac.JournalError, match="other contents"):
        relpac.select(arms, instances=frame("us", "b"), **options)


def test_format_1_is_read_unchanged_and_upgraded_whole(path):
    shutil.copy(DATA / "format-1-mixed.db", path)
    before, rows = path.read_bytes(), query(path, "SELECT * FROM samples")
    table, loaded = pd.DataFrame(relpac.load_samples(path)), relpac.load(path)
    assert [each.read_bytes() for each in path.parent.iterdir()] == [before]
    assert table.groupby("arm").size().min() == 120
    relpac.select(
        {"scalar": lambda rng: 1 / 0, "new": lambda rng: 0.5},
        method=Reader(3),
        bounds=(0, 1),
        on_error=0.5,
        journal=path,
    )
    assert query(path, "PRAGMA user_version") == [(3,)]
    assert set(query(path, "SELECT * FROM samples WHERE arm < 4")) == set(rows)
    assert relpac.load(path).seed == loaded.seed


def edit(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(sql)
