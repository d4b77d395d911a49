"""What the columns of a table mean: candidates, or something else that must not be raced."""

import gzip
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import unwrapped

from relpac.tables.files import delimited
from relpac.tables.scores import draws

RNG = np.random.default_rng(0)
SCORES = pd.DataFrame(RNG.normal([0.8, 0.9, 0.7], 0.02, (15, 3)), columns=["svm", "rf", "knn"])
SCORES = SCORES.round(4)
BY_ROW = SCORES.T.rename(columns=lambda run: f"run{run + 1}").rename_axis("model").reset_index()
LONG = SCORES.rename_axis("doc").reset_index().melt("doc", var_name="model", value_name="acc")
HITS = pd.DataFrame((RNG.random((60, 3)) < [0.3, 0.4, 0.95]).astype(int), columns=[*"abc"])
COSTS = pd.DataFrame(RNG.normal([500, 520, 640], 30, (15, 3)).round(), columns=[*"abc"])
SUMMARY = SCORES.agg(["mean", "std", "min", "max"]).T.rename_axis("command").reset_index()
TRIALS = pd.DataFrame(
    {
        "number": range(30),
        "value": [*SCORES.svm, *SCORES.rf],
        "params_depth": [30] * 15 + [70] * 15,
        "params_loss": ["l1"] * 15 + ["l2"] * 15,
    }
)
FOLDS = BY_ROW.rename(columns=lambda name: name.replace("run", "split") + "_test_score")
FOLDS = FOLDS.rename(columns={"model_test_score": "params"}).assign(
    mean_fit_time=[3.0, 9.5, 1.2], param_depth=[9, 3, 1], rank_test_score=[2, 1, 3]
)
GOAL = "--rtol 5% --normal"


def hyperfine(**changes):
    entries = [
        {"command": name, "mean": times.mean(), "times": [*times], "exit_codes": [0] * 15} | changes
        for name, times in SCORES.items()
    ]
    return json.dumps({"results": entries}, indent=2)


def pytest_benchmark(field="data"):
    entries = [{"name": name, "stats": {field: [*times]}} for name, times in SCORES.items()]
    return json.dumps({"machine_info": {}, "benchmarks": entries})


def save(content, name="t"):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def judged(invoke):
    def run(content, flags="", status=0):
        save(content)
        done = invoke(f"table t {'' if '--bounds' in flags else GOAL} --json {flags}", status)
        return done.stderr if status == 2 else json.loads(done.stdout)

    return run


def offered(message):
    return [line.removeprefix("  relpac ") for line in message.split("\n") if line[:2] == "  "]


def means(result):
    return {arm["name"]: pytest.approx(arm["mean"]) for arm in result["arms"]}


READ = {
    "spaces": ("# " + SCORES.to_csv(sep=" ", index=False), "", "rf"),
    "short header, gzip": (gzip.compress(SCORES.to_csv(index_label=False).encode()), "", "rf"),
    "parquet": (SCORES.to_parquet(), "", "rf"),
    "json lines": (LONG.to_json(orient="records", lines=True), "--arm model --score acc", "rf"),
    "hyperfine": (hyperfine(), "", "knn"),
    "pytest-benchmark": (pytest_benchmark(), "", "knn"),
}


@pytest.mark.parametrize("kind", READ)
def test_installed_command_reads_the_format(relpac, kind):
    content, flags, best = READ[kind]
    save(content)
    result = relpac.json(f"table t {GOAL} {flags}")
    assert (result["best"], result["caveats"]) == (best, [])
    assert means(result) == SCORES.mean().to_dict()


@pytest.mark.parametrize(
    ("content", "best"),
    [(BY_ROW, "rf"), (TRIALS, {"params_depth": "70", "params_loss": "l2"})],
    ids=["rows", "parameters"],
)
def test_installed_command_offers_a_command_that_works(relpac, content, best):
    save(content, name := "it's $HOME; a.csv")
    message = relpac(f"table {shlex.quote(name)} {GOAL}", 2).stderr
    assert relpac.json(offered(message)[0])["best"] == best


def test_installed_command_prints_caveats_under_the_claim_and_warns_once(relpac):
    columns = pd.DataFrame(np.sort(COSTS.to_numpy(), axis=0), columns=["a", "b", "seed"])
    save(pd.concat([columns.assign(seed=COSTS.c, tiny=SCORES.rf)] * 2).sort_values(["a", "b"]))
    done = relpac(f"table t {GOAL} --paired")
    claim, *caveats = map(unwrapped, done.stdout.split("\nCaveat: "))
    assert claim.startswith("Certified: 'seed' has the")
    signs = ["are like the scores", "differ in scale", "each sorted", "are repeated"]
    for caveat, sign in zip(caveats, signs, strict=True):
        assert sign in caveat
        assert done.stderr.count(sign) == 1


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (SUMMARY, "summaries, not runs"),
        (SUMMARY.drop(columns=["std", "command"]), "summaries, not runs"),
        (pd.DataFrame({"acc": SCORES.rf, "acc_std": SCORES.svm / 50}), "summaries, not runs"),
        (TRIALS, "hold parameters"),
        (pd.DataFrame({"batch_size": COSTS.a, "top1": SCORES.rf}), "hold parameters"),
        (BY_ROW, "a row for each candidate"),
        (BY_ROW.rename(columns={"model": ""}), "a row for each candidate"),
        (BY_ROW.set_axis(["Method", *"abcdefghijklmno"], axis=1), "a row for each candidate"),
        (BY_ROW.iloc[:, :3].set_axis(["model", "f1", "recall"], axis=1), "are metrics"),
        (FOLDS.rename(columns=lambda name: name.replace("_test", "")), "a row for each candidate"),
        (LONG.assign(seconds=LONG.acc**2), "repeats a few names"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_what_is_plainly_no_candidate_is_refused(judged, frame, cause):
    message = judged(frame, status=2)
    assert cause in message
    assert offered(message)


def test_keep_settles_a_refusal(judged, invoke):
    frame = SCORES.set_axis(["max", "mean", "min"], axis=1).assign(max=SCORES.svm + 0.3)
    (command,) = offered(judged(frame, status=2))
    result = json.loads(invoke(command).stdout)
    assert (result["best"], result["caveats"]) == ("max", [])


@pytest.mark.parametrize(
    "names",
    [
        ["mean", "median", "max"],
        ["lr", "dropout", "standard"],
        ["param_a", "param_b", "param_c"],
        ["run1", "run2", "run3"],
        ["svm_loss", "rf_loss", "knn_loss"],
    ],
    ids=" ".join,
)
def test_candidates_with_suggestive_names_draw_nothing(judged, names):
    frame = SCORES.set_axis(names, axis=1).assign(instance=[*"abcdefghijklmno"])
    result = judged(frame)
    assert (result["best"], result["caveats"]) == (names[1], [])


@pytest.mark.parametrize(
    ("frame", "sign"),
    [
        (SCORES.assign(knn=COSTS.a), "differ in scale"),
        (SCORES.set_axis(["precision", "recall", "f1"], axis=1), "named as metrics"),
        (SCORES.set_axis(["mean", "std", "other"], axis=1), "suggest statistics"),
        (SCORES.set_axis(["param_a", "b", "c"], axis=1), "suggest parameters"),
        (SCORES.assign(model=[*"abcdefghijklmno"]), "rows may be the candidates"),
        (COSTS.assign(sample=COSTS.a**2), "left out as an id"),
        (pd.concat([SCORES, SCORES[3:6]]), "are repeated"),
        (SCORES.assign(x=None).to_csv(index_label=False), "header is one cell short"),
        (pd.concat([SCORES] * 9), "are repeated"),
    ],
    ids=range(9),
)
def test_what_is_only_doubtful_draws_one_caveat(judged, frame, sign):
    (caveat,) = judged(frame)["caveats"]
    assert sign in caveat


@pytest.mark.parametrize("name", ["sample", "batch", "seed", "model_id"])
def test_a_name_alone_makes_no_id(judged, name):
    assert judged(HITS.rename(columns={"c": name}), "--bounds 0 1")["best"] == name
    assert judged(HITS.assign(c=1).rename(columns={"c": name}), "--bounds 0 1")["best"] == name
    assert judged(COSTS.rename(columns={"c": name}))["best"] == name
    assert judged(SCORES.rename(columns={"rf": name}))["best"] == name


@pytest.mark.parametrize("values", [[42] * 15, [0, 1, 2] * 5, np.repeat([7, 123, 42], 5)])
def test_ids_that_repeat_are_still_left_out(judged, values):
    for frame in (SCORES, COSTS):
        result = judged(frame.assign(seed=values))
        assert (means(result), result["caveats"]) == (frame.mean().to_dict(), [])


def test_copied_rows_of_hits_are_told_by_their_labels(judged):
    long = HITS.rename_axis("doc").reset_index().melt("doc")
    flags = "--bounds 0 1 --arm variable --score value"
    assert judged(long, flags)["caveats"] == []
    (caveat,) = judged(pd.concat([long, long[5:7]]), flags)["caveats"]
    assert "line 182: an earlier row is repeated" in caveat


def test_honest_ties_are_not_taken_for_copies():
    rng, floors = np.random.default_rng(1), [[-0.5], [-0.4], [-0.3]]
    for n_rows in (12, 50, 400):
        for digits in range(4):
            for noise in (0.01, 1):
                shared = rng.normal(0, 1, n_rows)
                table = np.maximum(shared + rng.normal(0, noise, (3, n_rows)), floors).round(digits)
                assert draws.copied_scores(list(table)) is None


def test_only_unpaired_columns_are_said_to_be_independent(judged):
    assert "independent" in judged(SCORES)["assumption"]
    by_one_column = judged(SCORES.sort_values("rf"), "--paired")
    assert "independent" not in by_one_column["assumption"]
    assert by_one_column["caveats"] == []


@pytest.mark.parametrize("flags", ["", "--paired"])
def test_rows_give_the_verdict_of_columns(judged, flags):
    expected = judged(SCORES, flags)
    assert judged(BY_ROW, f"--by-row {flags}") == expected
    framed = BY_ROW.assign(Mean=SCORES.mean().to_numpy()).set_index("model")
    framed.loc["Total"] = framed.sum()
    assert judged(framed.reset_index(), f"--by-row {flags}") == expected


def test_folds_are_judged_without_their_statistics_and_with_a_caveat(judged):
    result = judged(FOLDS, "--by-row")
    assert means(result) == SCORES.mean().to_dict()
    assert "Folds overlap" in result["caveats"][0]


def test_rows_may_end_early_but_have_no_holes(judged):
    short = BY_ROW.assign(run15=[None, 0.9, 0.7])
    assert judged(short, "--by-row")["n_samples"] == 44
    assert "line 2, column 'run15': the score is missing" in judged(short, "--by-row --paired", 2)
    assert judged(short, "--by-row --paired --skip-missing")["n_samples"] == 42
    assert "column 'run2'" in judged(BY_ROW.assign(run2=[None, 0.9, 0.7]), "--by-row", 2)
    assert "no column names" in judged(BY_ROW.drop(columns="model"), "--by-row", 2)
    assert "already has a row" in judged(BY_ROW.assign(model=[*"aab"]), "--by-row", 2)


def test_timings_tell_of_failures_and_of_missing_runs(judged):
    assert "failed" in judged(hyperfine(exit_codes=[0, 1]))["caveats"][0]
    assert judged(hyperfine(command="seed"))["best"] == "seed #3"
    assert "entry 1 has no name" in judged(hyperfine(command=None), status=2)
    assert "not each run's time" in judged(pytest_benchmark("mean"), status=2)


def test_running_out_of_memory_is_an_error_of_the_input(judged, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    for module, name in [(draws, "copied_scores"), (delimited, "_split")]:
        monkeypatch.setattr(module, name, exhausted)
        assert "Ran out of memory on t." in judged(SCORES, status=2)


def test_installed_command_leaves_out_a_total_among_candidates(relpac):
    save("name,x\nsmall,1\nlarge,2\nTotal,3\n")
    done = relpac("run 'echo {x}' --candidates t --bounds 0 3 --max-samples 2 --json", 3)
    assert json.loads(done.stdout)["best"] == "large"
    assert "left out the summary ('Total')" in done.stderr
