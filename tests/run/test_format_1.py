"""Files that format 1 wrote must be readable for ever. Never write them again.

They were made by the two calls below. Drawing the same cells afresh must give what they hold, which
pins the streams, the block boundaries, the order of the instances and their fingerprint.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from run.kit import Reader, index_of, query

import relpac
from relpac.run.journal.file import SCHEMA, STEPS
from relpac.run.table.blocks import Layout

DATA = Path(__file__).parent / "data"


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
    ends, layout = [0], Layout(None)
    while ends[-1] < 120_000:
        ends.append(layout.end(ends[-1]))
    assert ends[:11] == [0, 16, 32, 48, 64, 80, 100, 125, 156, 195, 243]
    assert ends[-5:] == [63783, 79728, 96112, 112496, 128880]


def test_the_docs_and_the_fixture_have_the_schema_of_the_code():
    def bare(sql):
        return re.sub(r"--.*|[\s;]", "", sql)

    page = (Path(__file__).parents[2] / "docs/reference/journal-format.md").read_text(
        encoding="utf-8"
    )
    tables = query(DATA / "format-1-mixed.db", "SELECT sql FROM sqlite_master WHERE type = 'table'")
    assert bare(re.search(r"```sql\n(CREATE.*?)```", page, re.DOTALL)[1]) == bare(SCHEMA)
    assert bare("".join(sql for (sql,) in tables)) == bare(STEPS[1])
