"""Tables as instances: each column's values and types reach the sampler."""

import contextlib
import datetime
import numbers
import pickle
import sqlite3
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import relpac

BIG = 2**60
PASS = {"deterministic": True, "bounds": (0, 1), "rng": 0}
COLUMNS = {
    "seed": [BIG + 1, BIG + 2, BIG + 3],
    "gaps": [BIG + 1, None, 3],
    "noise": [0.1, 0.2, 0.3],
    "code": ["007", "1e3", None],
    "hard": [True, False, True],
    "day": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "price": [Decimal("0.10"), Decimal("0.20"), Decimal("0.30")],
    "tags": [["a"], [], ["b", "c"]],
}
ROWS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
TABLES = {
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "batch": pa.RecordBatch.from_pydict,
    "chunks": lambda data: pa.concat_tables(pa.table(data).slice(at, 1) for at in range(3)),
}
if hasattr(pa, "string_view"):  # since pyarrow 16
    TABLES["views"] = lambda data: pa.table(
        data | {"code": pa.array(data["code"], pa.string_view())}
    )


def received(instances, *, vectorized=False, **options):
    seen = []

    def score(rng, given):
        seen.append(given)
        return np.ones(len(given)) if vectorized else 1

    relpac.estimate(relpac.Arm(score, vectorized=vectorized), instances=instances, **PASS | options)
    return seen


@pytest.mark.parametrize(
    "other",
    [
        [0.1, 0.2, 0.3],
        np.array([2**63 + 1, 1, 2], np.uint64),
        [1j, 2j, 3j],
        pd.array([0.5, None, 1.5], "Float64"),
        pd.array([0.5, None, 1.5], "double[pyarrow]"),
        pd.Categorical([0.5, 0.5, 1.5]),
        ["a", "b", "c"],
        pd.array(["1", "2", "3"], pd.ArrowDtype(pa.string())),
    ],
)
@pytest.mark.parametrize("kind", ["int64", "Int64", "category"])
def test_a_pandas_row_is_a_series_that_keeps_whole_numbers(kind, other):
    frame = pd.DataFrame({"seed": COLUMNS["seed"], "other": other}, index=["x", "y", "z"])
    frame = frame.astype({"seed": kind})
    rows = sorted(received(frame), key=lambda row: row.name)
    assert all(isinstance(row.seed, numbers.Integral) for row in rows)
    assert [int(row["seed"]) for row in rows] == COLUMNS["seed"]
    assert str(rows[0]["other"]) == str(frame["other"].iloc[0])


def test_a_pandas_row_of_one_kind_stays_numeric():
    frame = pd.DataFrame({"a": np.ones(2, np.float32), "b": [0.1, 0.2]})
    assert {row.dtype for row in received(frame)} == {np.dtype(float)}


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_other_tables_give_dicts_and_blocks_of_their_own_kind(make):
    table = make(COLUMNS)
    rows = received(table)
    assert repr(sorted(rows, key=lambda row: row["seed"])) == repr(ROWS)
    (block,) = received(table, vectorized=True)
    assert block.schema == table.schema
    assert (block.to_dicts() if isinstance(block, pl.DataFrame) else block.to_pylist()) == rows
    assert relpac.Study(["a", "b"], instances=table, **PASS).ask().instance == rows[0]


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_a_journal_knows_a_table_by_its_values(make, tmp_path):
    path = tmp_path / "run.db"
    assert len(received(pl.DataFrame(COLUMNS), journal=path)) == 3
    assert received(make(COLUMNS), journal=path) == []
    for change in ({"seed": [BIG + 1, BIG + 2, BIG + 4]}, {"gaps": [BIG + 2, None, 3]}):
        with pytest.raises(relpac.JournalError, match="other contents"):
            received(make(COLUMNS | change), journal=path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pl.LazyFrame({"a": [1]}), "Collect"),
        (pl.DataFrame({"a": []}), "empty"),
        (pa.table([[1], [2]], names=["a", "a"]), "Rename"),
    ],
)
def test_a_table_with_no_rows_to_give_is_refused(table, message):
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=message):
        received(table)


@pytest.mark.parametrize(
    ("make", "released"),
    [
        (pd.DataFrame, "71f35cb70b5db348d4120c40b8b1232e9e12a1a95f57e2b60990df6c8a2c6159"),
        (pl.DataFrame, "35a4ac20d50135dea5ab2c4fe3442b294079d733f57f0d3e3269e4e2ccbb5134"),
    ],
)
def test_a_frame_is_still_known_by_the_digest_of_the_first_release(make, released, tmp_path):
    frame = make({"seed": [BIG + at for at in range(30)], "x": [at / 30 for at in range(30)]})
    path = tmp_path / "run.db"
    assert len(received(frame, journal=path)) == 30
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE run SET fingerprint = ?", [released])
        db.executescript("DELETE FROM facts; DELETE FROM samplers")
        db.executescript("DROP TABLE failures; PRAGMA user_version = 2")
    assert received(frame, journal=path) == []


@pytest.mark.parametrize(
    "use",
    [
        np.exp,
        lambda row: np.sqrt(row[["size", "noise"]] * 2),
        lambda row: np.log(row.values) + np.log(row.to_numpy()),
        lambda row: np.random.default_rng(0).normal(row),
        lambda row: np.linalg.norm(row) + row @ [1.0, 2.0] + row.std() + np.ones(2) * row,
        lambda row: row.nsmallest(1).iloc[0] + row.describe()["min"],
        lambda row: np.isnan(row) | row.round(1).gt(1),
    ],
)
def test_a_row_of_whole_numbers_and_floats_still_goes_into_numpy(use):
    frame = pd.DataFrame({"size": [3], "noise": [0.25]})
    (row,) = received(frame)
    assert np.asarray(use(row)).tolist() == np.asarray(use(frame.iloc[0])).tolist()


def test_an_estimate_states_the_instances_that_it_is_about():
    result = relpac.estimate(lambda rng, x: x, instances=[0.2, 0.4], **PASS)
    assert str(result).startswith("Certified: the true mean is 0.3")
    assert "a full pass over these 2 instances would give" in str(result)


def test_a_row_in_a_trial_that_an_earlier_release_pickled_still_has_its_class():
    instances = pd.DataFrame({"count": [1], "share": [0.5]})
    row = relpac.Study(["a", "b"], rtol=0.1, bounds=(0, 1), instances=instances).ask().instance
    assert pickle.loads(b"crelpac.run.table.exact_row\nExactRow\n.") is type(row)


def through_a_variable(row):
    column = row["x"]
    return column[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda row: row["x"][0],
        lambda row: row["x"].item(),
        lambda row: row["text"].to_list(),
        lambda row: row.item(),
        lambda row: row.row(0, named=True),
        lambda row: row[0, "x"],
        through_a_variable,
    ],
)
def test_a_polars_row_that_is_taken_for_a_frame_fails_with_the_cure(use):
    frame = pl.DataFrame({"x": [0.5], "text": ["abc"]})
    with pytest.raises(relpac.SampleError, match=r"is a dict of plain values.*Write row\["):
        relpac.estimate(lambda rng, row: use(row), instances=frame, **PASS)


@pytest.mark.parametrize("value", ["abc", ["a", "b"]])
def test_the_first_item_of_a_polars_value_is_given_but_never_in_silence(value):
    options = PASS | {"instances": pl.DataFrame({"x": [value] * 50})}
    with pytest.warns(relpac.RelpacWarning, match="only the first character or item"):
        result = relpac.estimate(lambda rng, row: row["x"][0] == "a", **options)
    assert (result.value, len(result.caveats)) == (1, 1)
    row = pickle.loads(pickle.dumps(relpac.Study(["a", "b"], **options).ask())).instance
    with pytest.warns(relpac.RelpacWarning, match="only the first character or item"):
        through_a_variable(row)
    meant = relpac.estimate(lambda rng, row: row["x"][:1][0] + row["x"][1] == "ab", **options)
    assert (meant.value, meant.caveats) == (1, ())
