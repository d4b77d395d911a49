"""Gates of several parts on recorded scores."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest
from click.testing import CliRunner
from support import unwrapped

import relpac
from relpac import Normal, NoWorse, Tolerance
from relpac.cli import main

SECONDS = {"parse": 0.001, "render": 2.0, "sort": 50.0}
METRICS = {
    "seconds": Tolerance(minimize=True, rtol=0.1),
    "quality": Tolerance(minimize=False, atol=0.1),
}
OPTIONS = {"arm": "version", "assume": Normal()}


def suite(slow=None, poor=None, n=30):
    """A long table of two versions on benchmarks of very different sizes."""
    rng, rows = np.random.default_rng(0), []
    for version in ("old", "new"):
        for name, seconds in SECONDS.items():
            changed = name if version == "new" else ""
            for run in range(n):
                time = seconds * rng.normal(1.3 if changed == slow else 1, 0.02)
                rows.append((version, name, run, time, rng.normal(5 - (changed == poor), 0.02)))
    return pandas.DataFrame(rows, columns=["version", "bench", "seed", "seconds", "quality"])


def with_verdict(result, verdict):
    return [(part.metric, part.slice) for part in result.parts if part.verdict == verdict]


@pytest.mark.parametrize("pair_by", [None, "seed"])
@pytest.mark.parametrize(
    ("flaw", "failed"),
    [
        ({}, []),
        ({"slow": "parse"}, [("seconds", "parse")]),
        ({"slow": "sort", "poor": "render"}, [("quality", "render"), ("seconds", "sort")]),
    ],
)
def test_every_part_is_judged_in_any_order_of_the_rows(flaw, failed, pair_by):
    want, table = NoWorse("new", "old", metrics=METRICS, slices="bench"), suite(**flaw)
    result = relpac.judge(table, want=want, pair_by=pair_by, **OPTIONS)
    assert (result.certified, bool(result.chosen)) == (True, not failed)
    assert with_verdict(result, "fail") == failed
    assert len(with_verdict(result, "pass")) == 6 - len(failed)
    means = table.groupby(["version", "bench"]).mean()
    for part in result.parts:
        assert part.value == pytest.approx(means.loc[("new", part.slice), part.metric])
        assert part.interval[0] < part.change < part.interval[1]
    shuffled = relpac.judge(
        table.sample(frac=1, random_state=0), want=want, pair_by=pair_by, **OPTIONS
    )
    assert sorted(with_verdict(shuffled, "fail")) == sorted(failed)


def test_a_wide_table_a_list_of_labels_and_a_table_for_each_agree():
    long = suite(slow="parse")
    wide = long.pivot(index=["bench", "seed"], columns="version", values="seconds").reset_index()
    each = {name: own[["bench", "seconds"]] for name, own in long.groupby("version")}
    options = {"rtol": 0.1, "minimize": True, "assume": Normal()}
    for table, slices in [
        (wide.drop(columns="seed"), "bench"),
        (wide[["old", "new"]], wide.bench),
        (each, "bench"),
    ]:
        result = relpac.judge(table, want=NoWorse("new", "old", slices=slices), **options)
        assert with_verdict(result, "fail") == [(None, "parse")]
        assert with_verdict(result, "pass") == [(None, "render"), (None, "sort")]


def test_a_slice_that_one_candidate_lacks_is_refused_or_owned_up_to():
    table = suite().query("version == 'old' or bench != 'sort'")
    want = NoWorse("new", "old", metrics=METRICS, slices="bench")
    with pytest.raises(relpac.RelpacError, match=r"'new' has no scores in 'sort'.*skip_missing"):
        relpac.judge(table, want=want, **OPTIONS)
    with pytest.warns(relpac.RelpacWarning, match="does not cover"):
        result = relpac.judge(table, want=want, skip_missing=True, **OPTIONS)
    assert (result.chosen, len(result.parts), len(result.caveats)) == (("new",), 4, 1)


def test_one_row_cannot_pass_a_slice():
    table = suite().query("seed == 0 or bench != 'render'")
    result = relpac.judge(
        table, want=NoWorse("new", "old", metrics=METRICS, slices="bench"), **OPTIONS
    )
    assert not result.certified
    assert with_verdict(result, "open") == [("seconds", "render"), ("quality", "render")]
    assert "of each candidate in each slice, and one has 1" in unwrapped(result)


@pytest.mark.parametrize("pair_by", [None, "seed"])
def test_each_metric_has_a_statistic_of_its_own(pair_by):
    table = suite(slow="render", n=100).assign(share=lambda rows: rows.quality / 6, asked=1)
    rate = relpac.Ratio("share", per="asked", per_bounds=(0, 1), max_ratio=1)
    metrics = {
        "rate": Tolerance(minimize=False, rtol=0.5, statistic=rate),
        "seconds": Tolerance(minimize=True, rtol=0.1, statistic=relpac.Quantile(0.5)),
    }
    want = NoWorse("new", "old", metrics=metrics, slices="bench")
    result = relpac.judge(table, want=want, arm="version", pair_by=pair_by)
    assert (len(result.parts), with_verdict(result, "fail")) == (6, [("seconds", "render")])
    assert result.parts[3].interval[0] < 0.6 < result.parts[3].interval[1]
    assert "median seconds in 'render'" in unwrapped(result)


def test_a_tools_suite_is_sliced_by_benchmark_and_keeps_its_direction(invoke):
    rng = np.random.default_rng(0)
    for file, allocated in {"old.txt": 800, "new.txt": 1600}.items():
        lines = ["goos: linux", "goarch: amd64", "pkg: example.org/codec"]
        for name, time, size in [("Read", 100, 64), ("Write", 9000, allocated)]:
            times = rng.normal(time, time / 100, 20)
            lines += [f"Benchmark{name}-8\t1000\t{each:.2f} ns/op\t{size} B/op" for each in times]
        Path(file).write_text("\n".join([*lines, "PASS"]))
    line = "table old.txt new.txt --no-worse-than old.txt --rtol 5% --normal --json"
    assert len(json.loads(invoke(line).stdout)["parts"]) == 2
    parts = json.loads(invoke(f"{line} --may-rise B/op=10% --assume B/op=spread:0.01", 4).stdout)[
        "parts"
    ]
    assert [each["metric"] for each in parts if each["verdict"] == "fail"] == ["B/op"]
    assert "The score is ns/op." in invoke(line.replace("--json", "--markdown")).stdout
    assert "with --may-rise" in invoke(f"{line} --may-fall B/op=10%", 2).stderr


def test_a_third_candidate_needs_no_slice():
    table = suite()
    table = pandas.concat(
        [table, suite(n=12).head(12).assign(version="other", quality=np.arange(12))]
    )
    table.loc[table.version == "other", "seconds"] *= 1.01
    result = relpac.judge(
        table, want=NoWorse("new", "old", metrics=METRICS, slices="bench"), **OPTIONS
    )
    assert (result.chosen, result.arms["other"].n_samples) == (("new",), 12)


@pytest.mark.parametrize(
    ("flaw", "flags", "status"),
    [
        ({}, "--score seconds --minimize --rtol 10%", 0),
        ({"poor": "sort"}, "--score seconds --minimize --rtol 10% --may-fall quality=0.1", 4),
        ({"slow": "sort"}, "--may-fall quality=0.1 --may-rise seconds=10%", 4),
        ({"slow": "sort"}, "--may-rise seconds=10%:median", 4),
        ({}, "--may-rise seconds=0.1%", 3),
    ],
)
def test_the_command_has_the_statuses_of_a_gate(flaw, flags, status):
    line = f"table - --arm version --no-worse-than old --slice-by bench --normal --json {flags}"
    done = CliRunner().invoke(main, line, input=suite(**flaw).to_csv(index=False))
    assert done.exit_code == status, done.stderr
    parts = json.loads(done.stdout)["parts"]
    assert [part["slice"] for part in parts if part["verdict"] == "fail"] == list(flaw.values())
