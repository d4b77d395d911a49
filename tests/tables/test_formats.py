"""Other tools' files are read as those tools mean them, or refused with the place and the cure."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relpac
from relpac._support import capacity

#: Twelve factors whose mean is 1.
NOISE = (1 + np.array([3, -5, 1, 4, -2, -6, 5, 0, -1, 2, -4, 3]) / 200).tolist()
GOAL = "--rtol 1% --normal"
FAILED = 4


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def save(name, content):
    if isinstance(content, dict | list):
        content = json.dumps(content, indent=1)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def judged(invoke):
    """Judges one file, or the files "old" and "new". A refusal is returned as its text."""

    def run(*contents, flags="", goal=GOAL, status=0):
        names = ["file"] if len(contents) == 1 else ["old", "new"]
        for name, content in zip(names, contents, strict=True):
            save(name, content)
        done = invoke(f"table {' '.join(names)} {goal} --json {flags}", status)
        return done.stderr if status == 2 else json.loads(done.stdout)

    return run


def found(result):
    """Each candidate's number of samples, and its mean."""
    return {str(arm["name"]): (arm["n_samples"], round(arm["mean"], 6)) for arm in result["arms"]}


def offered(message):
    return [line.removeprefix("  relpac ") for line in message.split("\n") if line[:2] == "  "]


def is_paired(result):
    """Under --normal, a result says so if it takes the candidates as independent."""
    return "the columns are independent" not in result["assumption"]


def said(result):
    return " ".join(result["caveats"])


def google(times, unit="ns", **fields):
    entries = []
    for name, time in times.items():
        own = {"name": name, "run_type": "iteration", "iterations": 9, "time_unit": unit} | fields
        entries += [own | {"real_time": time * x, "cpu_time": x / time} for x in NOISE]
        entries.append(own | {"name": f"{name}_stddev", "run_type": "aggregate", "real_time": 0.1})
    return {"context": {}, "benchmarks": entries}


def go(times, package="a/b"):
    results = (
        f"Benchmark{name}-8   \t 1000\t {time * x} ns/op\t {x * 1000 / time} MB/s\n"
        for name, time in times.items()
        for x in NOISE
    )
    return f"goos: linux\npkg: {package}\n{''.join(results)}PASS\nok  \t{package}\t1.2s\n"


def jmh(times, mode="avgt", unit="ns/op", forks=NOISE, **fields):
    return [
        {
            "benchmark": name,
            "mode": mode,
            "primaryMetric": {
                "scoreUnit": unit,
                "rawData": [[time * x - 1, time * x, time * x + 1] for x in forks],
            },
        }
        | fields
        for name, time in times.items()
    ]


def pyperf(times):
    benchmarks = [
        {
            "metadata": {"name": name},
            "runs": [
                {"warmups": [[1, 900.0]]},
                *({"warmups": [[8, 900.0]], "values": [time * x - 1, time * x + 1]} for x in NOISE),
            ],
        }
        for name, time in times.items()
    ]
    return {"version": "1.0", "metadata": {"unit": "second"}, "benchmarks": benchmarks}


def criterion_csv(times):
    header = "group,function,value,sample_measured_value,unit,iteration_count\n"
    return "".join(
        header + "".join(f"g,{name},,{time * x * calls},ns,{calls}\n" for x in NOISE)
        for (name, time), calls in zip(times.items(), (2, 50), strict=False)
    )


def cargo_criterion(times):
    fields = {"reason": "benchmark-complete", "unit": "ns", "iteration_count": [7] * len(NOISE)}
    return lines(
        fields | {"id": name, "measured_values": [7 * time * x for x in NOISE]}
        for name, time in times.items()
    ) + lines([{"reason": "group-complete"}])


def google_csv(times):
    frame = pd.DataFrame(google(times)["benchmarks"]).drop(columns="run_type")
    return "Running ./a\nLoad Average: 1.94, 0.97, 0.51\n" + frame.to_csv(index=False)


def go_json(times):
    text = go(times).replace("\t 1000", "\t\0 1000").replace("\n", "\n\0")
    return lines({"Action": "output", "Package": "a/b", "Output": x} for x in text.split("\0"))


TIMERS = [google, google_csv, go, go_json, jmh, pyperf, criterion_csv, cargo_criterion]


@pytest.mark.parametrize("write", TIMERS)
def test_a_benchmarks_repeats_are_minimised_without_its_summaries(judged, write):
    result = judged(write({"Slow": 30, "Quick": 20}))
    names = {name.removeprefix("Benchmark"): each for name, each in found(result).items()}
    assert names == {"Slow": (12, 30), "Quick": (12, 20)}
    assert result["best"].endswith("Quick")
    assert not result["caveats"]
    assert not is_paired(result)


@pytest.mark.parametrize("write", TIMERS)
def test_each_version_may_have_its_own_file(judged, write):
    result = judged(write({"Sort": 30}), write({"Sort": 20}))
    assert (result["best"], found(result)) == ("new", {"old": (12, 30), "new": (12, 20)})


@pytest.mark.parametrize("write", TIMERS)
def test_a_suite_is_never_pooled(judged, invoke, write):
    message = judged(write({"A": 30, "B": 5}), write({"A": 20, "B": 9}), status=2)
    assert "unlike tasks" in message
    (command,) = offered(message)
    assert found(json.loads(invoke(command).stdout)) == {"old": (12, 5), "new": (12, 9)}


@pytest.mark.parametrize("write", TIMERS)
def test_a_gate_judges_each_benchmark_apart(judged, write):
    old, gate = write({"A": 30, "B": 5}), "--no-worse-than old"
    assert judged(old, write({"B": 4, "A": 20}), flags=gate)["certified"]
    slower = judged(old, write({"A": 10, "B": 9}), flags=gate, status=FAILED)
    assert [part["verdict"] for part in slower["parts"]] == ["pass", "fail"]
    assert "'new' has no scores in" in judged(old, write({"A": 20}), flags=gate, status=2)


def test_a_gate_within_one_file_judges_each_size_apart(judged):
    file = google({"a/8": 3, "b/8": 4, "a/64": 30, "b/64": 20})
    result = judged(file, flags="--no-worse-than a", status=FAILED)
    assert [(part["slice"], part["verdict"]) for part in result["parts"]] == [
        ("8", "fail"),
        ("64", "pass"),
    ]


def test_files_of_unlike_benchmarks_draw_a_caveat(judged):
    assert "differ in 'name'" in said(judged(go({"A": 30}), go({"B": 20})))


@pytest.mark.parametrize("write", [google, go, cargo_criterion])
def test_sizes_are_raced_only_if_asked(judged, invoke, write):
    times = {"Slow/8": 3, "Quick/8": 2, "Slow/64": 30, "Quick/64": 20}
    one_size, every = offered(judged(write(times), status=2))
    assert sorted(found(json.loads(invoke(one_size).stdout)).values()) == [(12, 20), (12, 30)]
    assert len(found(json.loads(invoke(every).stdout))) == 4


def test_units_are_converted_within_and_between_files(judged):
    mixed = google({"a": 900}, "ns")["benchmarks"] + google({"b": 2}, "us")["benchmarks"]
    assert found(judged({"benchmarks": mixed})) == {"a": (12, 900), "b": (12, 2000)}
    result = judged(jmh({"a": 5000}, "thrpt", "ops/s"), jmh({"a": 6}, "thrpt", "ops/ms"))
    assert (result["best"], found(result)["new"]) == ("new", (12, 6000))
    sizes = pyperf({"a": 9}) | {"metadata": {"unit": "byte"}}
    assert "new, benchmark 1: this is in 'byte'" in judged(pyperf({"a": 5}), sizes, status=2)


def test_each_metric_has_its_own_direction(judged):
    times = {"Slow": 30, "Quick": 20}
    assert judged(google(times), flags="--score cpu_time")["best"] == "Slow"
    rates = judged(go(times), flags="--score MB/s")
    assert (rates["best"], rates["minimize"]) == ("BenchmarkQuick", False)
    message = judged(go(times), flags="--score MB/s --minimize", status=2)
    assert "a higher 'MB/s' is better" in message


@pytest.mark.parametrize("mark", ["error_occurred", "skipped"])
def test_a_benchmark_that_never_ran_cannot_win(judged, mark):
    file = google({"a": 3, "b": 2})
    file["benchmarks"].append({"name": "broken", "real_time": 0, mark: True})
    assert "entry 27: this run failed" in judged(file, status=2)
    result = judged(file, flags="--skip-missing")
    assert found(result).keys() == {"a", "b"}
    assert "'broken'" in said(result)


def test_a_file_of_aggregates_names_the_cure(judged):
    entries = [each for each in google({"a": 3, "b": 2})["benchmarks"] if "_" in each["name"]]
    assert "--benchmark_repetitions" in judged({"benchmarks": entries}, status=2)
    some = google({"a": 3, "b": 2})
    some["benchmarks"].append({"name": "c_mean", "run_type": "aggregate", "real_time": 1})
    assert "left out 'c'" in said(judged(some))


def test_go_joins_a_result_that_output_has_parted(judged):
    text = go({"A": 3, "B": 2}).replace("\t 1000\t", "\tseed: 4\nhello\n 1000\t")
    coloured = text.replace("BenchmarkB", "\x1b[32mBenchmarkB\x1b[0m")
    assert found(judged(coloured)) == {"BenchmarkA": (12, 3), "BenchmarkB": (12, 2)}


@pytest.mark.parametrize("end", ["BenchmarkC-8 \tpanic: no\n", "--- FAIL: BenchmarkC-8\n"])
def test_go_refuses_a_run_that_failed(judged, end):
    message = judged(go({"A": 3, "B": 2}) + end, status=2)
    assert "line 29: this run failed" in message
    assert "'BenchmarkC-8'" in message


def test_go_keeps_packages_apart(judged):
    result = judged(go({"A": 3}, "one") + go({"A": 2}, "two"))
    assert found(result) == {"one": (12, 3), "two": (12, 2)}


def test_go_has_units_and_settings_of_the_users_own(judged):
    def results(size):
        return "".join(
            f"Benchmark{n} 1 {k * size * x} bytes\n" for n, k in (("A", 1), ("B", 9)) for x in NOISE
        )

    text = f"note: before\n{results(3)}note: after\n{results(2)}"
    assert "differ in 'function'" in judged(text, flags="--arm note", status=2)
    gate = "--arm note --no-worse-than before"
    assert "which way" not in said(judged(text, flags=f"{gate} --minimize"))
    assert "which way 'bytes' is better" in said(judged(text, flags=gate, status=FAILED))


def test_a_plain_table_is_not_taken_for_a_tools_text(judged):
    for row in ("BenchmarkA {at} {score} {name}", "{name} {at} {score}"):
        header = row.format(at="seed", score="score", name="model").replace("BenchmarkA", "task")
        rows = [
            row.format(at=at, score=x * size, name=name)
            for name, size in (("map", 1), ("mle", 2))
            for at, x in enumerate(NOISE)
        ]
        assert (
            judged("\n".join([header, *rows]), flags="--arm model --score score")["best"] == "mle"
        )


def test_jmh_judges_one_mode_and_one_setting(judged, invoke):
    times = {"a": 30, "b": 20}
    by_time, by_rate = offered(judged(jmh(times) + jmh(times, "thrpt", "ops/s"), status=2))
    assert [json.loads(invoke(each).stdout)["best"] for each in (by_time, by_rate)] == ["b", "a"]
    sized = jmh(times, params={"n": "1"}) + jmh({"a": 50, "b": 90}, params={"n": "9"})
    assert "'params.n'" in judged(sized, status=2)
    assert judged(sized, flags="--where params.n=9")["best"] == "a"


def test_one_fork_is_one_sample(judged):
    result = judged(jmh({"a": 30, "b": 20}, forks=[1]), status=3)
    assert found(result) == {"a": (1, 30), "b": (1, 20)}
    assert "one fork" in said(result)
    sized = [jmh({"a": 9}, forks=[1], params={"n": n})[0] for n in "12"]
    assert "--arm params.n" in offered(judged(sized, status=2))[0]


def test_jmh_weighs_a_histogram(judged):
    entries = jmh({"a": 0, "b": 0}, "sample")
    for entry, time in zip(entries, (30, 20), strict=True):
        forks = [[[[time * x - 1, 3], [time * x + 3, 1]]] for x in NOISE]
        entry["primaryMetric"] = {"scoreUnit": "us/op", "rawDataHistogram": forks}
    assert found(judged(entries)) == {"a": (12, 30), "b": (12, 20)}


def test_criterion_divides_each_batch_by_its_calls(judged):
    def sample(time, step):
        calls = [step * at for at in range(1, 13)]
        return {"iters": calls, "times": [time * x * n for x, n in zip(NOISE, calls, strict=True)]}

    assert found(judged(sample(30, 1), sample(20, 9))) == {"old": (12, 30), "new": (12, 20)}
    totals = "--arm function --score sample_measured_value"
    assert "iteration_count" in judged(criterion_csv({"a": 3, "b": 2}), flags=totals, status=2)


def test_a_timers_candidates_can_be_ignored_and_paired(judged):
    runs = [
        {"command": name, "mean": 1, "times": [time * x**time for x in NOISE]}
        for name, time in (("a", 1), ("b", 2), ("c", 3))
    ]
    for flags in ("--ignore a", "--ignore 1 --paired --keep b"):
        result = judged({"results": runs}, flags=flags)
        assert (result["best"], is_paired(result)) == ("b", "paired" in flags)


def hits(share, count=60):
    return (np.random.default_rng(int(share * 100)).permutation(count) < share * count).tolist()


def harness(share, **fields):
    return [
        {"doc_id": at, "filter": "none", "metrics": ["acc"], "doc_hash": str(at), "acc": float(hit)}
        | {"arguments": {"gen_args_0": {"arg_1": {"temperature": 0.0}}}, "filtered_resps": ["x"]}
        | fields
        for at, hit in enumerate(hits(share))
    ]


def inspect_log(share, **fields):
    samples = [
        {"id": at, "epoch": epoch, "target": "x", "scores": {"match": {"value": "IC"[hit]}}}
        for epoch in (1, 2, 3)
        for at, hit in enumerate(hits(share))
    ]
    return {"status": "success", "eval": {"task": "t", "model": "m"}, "samples": samples} | fields


def inspect_archive(share):
    log, data = inspect_log(share), io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_journal/start.json", "{}")
        archive.writestr("summaries.json", json.dumps(log.pop("samples")))
        archive.writestr("header.json", json.dumps(log))
    return data.getvalue()


def answers(share, provider="p"):
    """Each test is asked twice, and promptfoo gives each repeat a testIdx of its own."""
    return [
        {"provider": {"id": provider}, "prompt": {"raw": f"Say {at}", "label": "Say {{n}}"}}
        | {"promptIdx": 0, "testIdx": 2 * at + repeat, "vars": {"n": at}}
        | {"success": hit, "score": hit / 2, "latencyMs": 5}
        for at, hit in enumerate(hits(share))
        for repeat in (0, 1)
    ]


def promptfoo(share):
    return {"results": {"version": 3, "prompts": [{}], "results": answers(share)}}


def trec(share):
    topics = "".join(
        f"num_ret   \t{at}\t1000\nmap   \t{at}\t{hit:.4f}\n" for at, hit in enumerate(hits(share))
    )
    return f"{topics}runid \tall\tbm25\nmap \tall\t{share}\n"


def older_harness(share):
    dropped = ("filter", "metrics")
    return [{key: each[key] for key in each if key not in dropped} for each in harness(share)]


EVALUATIONS = {
    "harness": lambda share: lines(harness(share)),
    "older harness": older_harness,
    "Inspect": inspect_log,
    "Inspect archive": inspect_archive,
    "promptfoo": promptfoo,
    "promptfoo lines": lambda share: lines(answers(share)),
    "trec_eval": trec,
    "gzipped": lambda share: gzip.compress(trec(share).encode()),
}


@pytest.mark.parametrize("write", EVALUATIONS.values(), ids=EVALUATIONS)
def test_an_evaluation_is_paired_and_bounded_and_counts_each_item_once(judged, write):
    result = judged(write(0.2), write(0.9), goal="")
    assert (result["best"], found(result)) == ("new", {"old": (60, 0.2), "new": (60, 0.9)})
    assert not result["caveats"]
    assert is_paired(judged(write(0.2), write(0.9)))
    assert relpac.judge({"a": "old", "b": Path("new")}).best == "b"
    assert "only one candidate" in judged(write(0.2), status=2)


def test_bounds_are_never_taken_from_the_values(judged):
    message = judged(promptfoo(0.2), promptfoo(0.9), goal="--score score", status=2)
    assert "Say what is known of the scores" in message


def test_the_harness_keeps_filters_apart(judged):
    old, new = (lines(harness(a) + harness(b, filter="loose")) for a, b in ((0.2, 0.9), (0.9, 0.2)))
    assert "'none', 'loose'" in judged(old, new, status=2)
    assert judged(old, new, flags="--where filter=loose")["best"] == "old"


def test_the_harness_tells_of_other_metrics_and_other_documents(judged):
    old, new = (harness(share, metrics=["acc", "f1", "n"], f1=[1, 0], n=3) for share in (0.2, 0.9))
    assert "first of several" in said(judged(old, new))
    assert "'f1' cannot be judged" in judged(old, new, flags="--score f1", status=2)
    assert "different items" in said(judged(harness(0.2), harness(0.9, doc_hash="other")))


def test_the_harness_files_of_several_tasks_can_be_joined(judged):
    old, new = (harness(a) + harness(b, doc_hash="x") for a, b in ((0.2, 0.3), (0.9, 0.8)))
    assert found(judged(old, new)) == {"old": (120, 0.25), "new": (120, 0.85)}


def test_the_lower_perplexity_wins(judged):
    def log(loss):
        fields = {"filter": "none", "metrics": ["word_perplexity"]}
        return [
            fields | {"doc_id": at, "word_perplexity": [-loss * x, 7]} for at, x in enumerate(NOISE)
        ]

    result = judged(log(30), log(20))
    assert result["best"] == "new"
    assert "log-likelihood" in said(result)


def test_inspect_tells_what_its_log_doubts(judged):
    old = inspect_log(0.2)
    assert "'cancelled'" in said(judged(old, inspect_log(0.9, status="cancelled")))
    for value, doubted in ((0.9, False), (0.5, True)):
        results = {"scores": [{"name": "match", "metrics": {"own": {"value": value}}}]}
        assert ("'own'" in said(judged(old, inspect_log(0.9, results=results)))) == doubted
    new = inspect_log(0.9)
    new["samples"][4] |= {"scores": None, "error": {"message": "no reply"}}
    assert "new, sample 5: this run failed ('no reply')" in judged(old, new, status=2)
    assert "--no-log-samples" in judged(old, inspect_log(0.9, samples=None), status=2)


def test_inspects_own_archive_gives_its_own_figure(judged, tmp_path):
    """The archive has Zstandard members, and the reducer is no mean."""
    from inspect_ai import log as logs
    from inspect_ai.scorer import Score

    def archive(n_right):
        grades = {(at, 1): "C" if at < n_right else "I" for at in range(10)}
        grades |= {(at, 2): "I" for at in range(10)}
        samples = [
            logs.EvalSample(id=at, epoch=epoch, input="", target="", scores={"s": Score(value=v)})
            for (at, epoch), v in grades.items()
        ]
        best = [logs.EvalSampleScore(sample_id=at, value=float(at < n_right)) for at in range(10)]
        spec = logs.EvalSpec(
            created="2025-01-01T00:00:00Z",
            task="t",
            model="m",
            dataset=logs.EvalDataset(),
            config=logs.EvalConfig(epochs=2, epochs_reducer=["max"]),
        )
        reductions = [logs.EvalSampleReductions(scorer="s", reducer="max", samples=best)]
        log = logs.EvalLog(status="success", eval=spec, samples=samples, reductions=reductions)
        logs.write_eval_log(log, str(tmp_path / "log.eval"))
        return (tmp_path / "log.eval").read_bytes()

    result = judged(archive(3), archive(5), goal="", status=3)
    assert found(result) == {"old": (10, 0.3), "new": (10, 0.5)}


def test_an_archive_is_held_to_the_limits(judged, monkeypatch):
    whole = inspect_archive(0.5)
    assert "cut short" in judged(whole[:-40], whole, status=2)
    monkeypatch.setattr(capacity, "FILE_BYTES", 2 * len(whole))
    assert "summaries.json unpacks to more than" in judged(whole, whole, status=2)


def test_promptfoo_races_providers_and_templates(judged):
    terse = [each | {"prompt": {"label": "{{n}}"}, "promptIdx": 2} for each in answers(0.9, "a")]
    records = answers(0.2, "a") + answers(0.3, "b") + terse
    records[0] |= {"success": False, "failureReason": 2}
    result = judged({"results": {"results": records}}, goal="")
    assert result["best"] == {"provider.name": "a", "prompt.name": "{{n}}"}
    assert "1 of the calls ended in an error" in said(result)


def test_a_cached_reply_has_no_latency(judged):
    old, new = answers(0.2), answers(0.9)
    new[3]["response"] = {"cached": True}
    assert "line 4" in judged(lines(old), lines(new), flags="--score latencyMs", status=2)


def test_trec_eval_refuses_what_would_bias_a_mean(judged):
    fewer = trec(0.9).split("\n", 2)[2]
    assert "its pair for 'new'" in judged(trec(0.2), fewer, status=2)
    older = "map 0 0\n" + "".join(f"own{k} 0 1\n" for k in range(200)) + fewer
    assert judged(trec(0.2), older)["best"] == "new"
    assert "twice" in judged(trec(0.2) + trec(0.9), status=2)
    assert "Run it with -q" in judged("runid all a\nmap all 0.3\n", trec(0.9), status=2)


def search(**changes):
    splits = {f"split{at}_test_score": [0.7 * x, 0.9 * x**2] for at, x in enumerate(NOISE)}
    return {
        "mean_fit_time": [9.0, 1.0],
        "param_gamma": ["scale", 0.1],
        "param_kernel": np.ma.masked_array(["rbf", ""], [False, True]),
        "params": [{"gamma": "scale"}, {"gamma": 0.1}],
        **splits,
        "split0_train_score": [1.0, 0.0],
        "mean_test_score": [0.7, 0.9],
        "rank_test_score": [2, 1],
    } | changes


@pytest.mark.parametrize("given", [dict, pd.DataFrame])
def test_cv_results_are_judged_by_their_splits(given):
    with pytest.warns(relpac.RelpacWarning, match="Folds overlap"):
        result = relpac.judge(given(search()), rtol=0.01, assume=relpac.Normal())
    assert (result.best, result.n_samples, result.certified) == ("{'gamma': 0.1}", 24, True)
    assert len(result.caveats) == 1


def test_cv_results_in_a_file(judged):
    frame = pd.DataFrame(search())
    for text in (frame.to_csv(), frame.to_json()):
        assert judged(text)["best"] == "{'gamma': 0.1}"
    assert judged(frame.to_csv(), flags="--by-row")["best"] == "{'gamma': 0.1}"
    assert "a column for each setting" in judged(frame.T.to_csv(header=["a", "b"]), status=2)
    rounds = pd.concat([frame.assign(iter=0), frame.assign(iter=1)]).to_csv()
    (command,) = offered(judged(rounds, status=2))
    assert command.endswith("--where iter=1")
    failed = pd.DataFrame(search(split3_test_score=[0.7, np.nan])).to_csv()
    assert "line 3: this run failed" in judged(failed, status=2)


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        ({"results": {}, "versions": {}, "config": {}}, "--log_samples"),
        ({"mean": {"point_estimate": 1, "confidence_interval": {}}}, "sample.json"),
        ("fib 20   time:   [26.0 us 26.2 us 26.5 us]\n", "sample.json"),
        ('"Benchmark","Mode","Threads","Samples","Score"\n"a","avgt",1,5,2.5\n', "-rf json"),
        ("Benchmark  Time   CPU Iterations\nBM_a  1 ns  1 ns  100\n", "--benchmark_out"),
        ("command,mean,stddev,median,user,system\na,2,1,2,1,1\n", "export JSON"),
        ("q,[a] x,[b] x\nhi,[PASS] yes,[FAIL] no\n", "--output results.json"),
    ],
)
def test_a_tools_summary_is_refused_by_name(judged, content, cure):
    assert cure in judged(content, status=2)


def test_a_damaged_file_is_refused_with_its_place(judged):
    broken = google({"a": 3, "b": 2})
    del broken["benchmarks"][4]["name"]
    assert "entry 5: this is not as Google Benchmark writes it" in judged(broken, status=2)
    assert "line 61: this is not as lm-" in judged(lines([*harness(0.2), 7]), status=2)
    assert "not as Go writes it" in judged(go_json({"A": 3}) + "7\n", status=2)
    deep = lines(harness(0.2)) + '{"doc":' * 5000 + "1" + "}" * 5000
    assert "nested too deeply" in judged(deep, status=2)
    assert "files of one kind" in judged(go({"A": 3}), google({"A": 3}), status=2)
