"""Gates of several metrics and slices, on live samples."""

import functools
import json
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from support import exceeds, unwrapped

import relpac
from relpac import NoWorse, Tolerance
from relpac.proofs.parts import PartTrails

SUBJECTS = "algebra", "law", "music"
QUESTIONS = [{"subject": SUBJECTS[at % 3], "number": at} for at in range(60)]
METRICS = {
    "score": Tolerance(minimize=False, atol=0.2, bounds=(0, 1)),
    "wait": Tolerance(minimize=True, rtol=0.2, assume=relpac.Normal()),
}
MACRO = Tolerance(minimize=False, atol=0.2, bounds=(0, 1), statistic=relpac.Mean(groups="subject"))
GATE = NoWorse("new", "old", metrics=METRICS, slices="subject")


def model(*, weak="", slow="", calls=None, noise=1.1):
    def answer(rng, question):
        subject = question["subject"]
        if calls is not None:
            calls[subject] += 1
        score = rng.random() < (0.3 if subject == weak else 0.9)
        return {"score": float(score), "wait": rng.normal(15 if subject == slow else 10, noise)}

    return answer


def run(new, want=GATE, **options):
    arms = {"old": model(noise=1), "new": new}
    return relpac.select(arms, want=want, **{"instances": QUESTIONS, "rng": 0, **options})


def verdicts(result, verdict):
    return [(part.metric, part.slice) for part in result.parts if part.verdict == verdict]


def test_a_gate_passes_if_every_part_does():
    result = run(model())
    assert (result.certified, result.chosen, list(result.arms)) == (True, ("new",), ["old", "new"])
    assert verdicts(result, "pass") == [(m, s) for s in SUBJECTS for m in METRICS]
    assert sum(arm.n_samples for arm in result.arms.values()) == result.n_samples
    assert "PASS. 'new' is within the tolerance of 'old', or better, in all 6" in str(result)


@pytest.mark.parametrize(
    ("flaw", "metric", "change"), [("weak", "score", -0.6), ("slow", "wait", 5)]
)
def test_one_bad_part_fails_the_gate_and_is_named(flaw, metric, change):
    result = run(model(**{flaw: "law"}))
    assert (result.certified, result.chosen) == (True, ())
    assert verdicts(result, "fail") == [(metric, "law")]
    (part,) = (part for part in result.parts if part.verdict == "fail")
    assert part.interval[0] - 1e-9 <= change <= part.interval[1] + 1e-9
    assert part.change * change > 0
    assert f"1 of 6 parts ({metric} in 'law')" in unwrapped(result)
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))["parts"]
    assert [each["slice"] for each in plain if each["verdict"] == "fail"] == ["law"]
    failed = result.to_frame().query("verdict == 'fail'")
    assert failed[["metric", "slice", "low"]].values.tolist() == [[metric, "law", part.interval[0]]]
    assert pickle.loads(pickle.dumps(result)) == result


def test_only_open_slices_are_sampled_and_a_budget_names_them():
    calls = Counter()

    def old(rng, slice_):
        calls[slice_] += 1
        return rng.random()

    arms = {"old": old, "new": lambda rng, at: 1 - rng.random() if at == "close" else 1.0}
    want = NoWorse("new", "old", slices=["clear", "close"])
    options = {"instances": ["clear", "close"], "bounds": (0, 1), "atol": 0.001, "rng": 0}
    result = relpac.select(arms, want=want, max_samples=600, **options)
    assert (result.status, verdicts(result, "open")) == ("budget", [(None, "close")])
    assert calls["clear"] < 30 < 270 < calls["close"]
    assert "Still open: 1 of 2 parts ('close')" in str(result)


def test_each_slice_has_random_numbers_of_its_own_which_the_candidates_share():
    seen = {"old": [], "new": []}
    arms = {
        name: lambda rng, at, own=own: own.append(rng.random()) or 0 for name, own in seen.items()
    }
    want = NoWorse("new", "old", slices=range(3))
    relpac.select(arms, want=want, instances=range(3), bounds=(0, 1), atol=0.5, rng=0)
    assert sorted(seen["old"]) == sorted(seen["new"])
    assert len(set(seen["old"])) == len(seen["old"]) > 9


def test_workers_and_a_study_give_the_same_answer():
    new = model(weak="music")
    expected = run(new)
    with ThreadPoolExecutor(3) as threads:
        assert run(new, executor=threads, n_jobs=3).parts == expected.parts
    samplers = {"old": model(noise=1), "new": new}
    study = relpac.Study(list(samplers), want=GATE, instances=QUESTIONS, rng=0)
    while not study.done:
        trials = list(filter(None, [study.ask() for _ in range(5)]))
        for trial in reversed(trials):
            study.tell(trial.id, samplers[trial.arm](trial.rng, trial.instance))
    assert study.result().parts == expected.parts


def test_a_journal_resumes_and_knows_its_slices(tmp_path):
    path, expected = tmp_path / "gate.db", run(model())
    assert run(model(), journal=path, max_samples=50).status == "budget"
    resumed = run(model(), journal=path)
    assert (resumed.parts, resumed.caveats) == (expected.parts, ())
    assert relpac.load(path).to_markdown() == expected.to_markdown()
    samples = pandas.DataFrame(relpac.load_samples(path))
    assert len(samples) == expected.n_samples
    assert set(samples.arm) == {"old", "new"}
    assert [QUESTIONS[at]["subject"] for at in samples.instance] == list(samples.slice)
    for slices in (sorted(SUBJECTS * 20), None):
        with pytest.raises(relpac.JournalError, match="not in the same slices"):
            run(model(), NoWorse("new", "old", metrics=METRICS, slices=slices), journal=path)
    fewer = NoWorse("new", "old", metrics={"wait": METRICS["wait"]}, slices="subject")
    with pytest.warns(relpac.RelpacWarning, match="judged before with other settings"):
        run(model(), fewer, journal=path)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("loss", "chosen"), [(0.0, ("new",)), (0.01, ())])
def test_deterministic_slices_of_any_size_are_each_passed_over_once(vectorized, loss, chosen):
    labels, met = np.repeat(["one", "few", "many"], [1, 7, 40]), []

    def old(rng, at):
        met.extend(np.atleast_1d(at).tolist())
        return np.asarray(at) / 100 + 0.1

    def new(rng, at):
        return np.asarray(at) / 100 + 0.1 - loss * (labels[at] == "few")

    arms = [relpac.Arm(each, vectorized=vectorized) for each in (old, new)]
    result = relpac.select(
        arms,
        want=NoWorse(1, 0, slices=labels),
        instances=np.arange(48),
        deterministic=True,
        bounds=(0, 1),
        rng=0,
    )
    assert (result.certified, result.chosen) == (True, chosen and (1,))
    assert len(met) == len(set(met))
    assert result.parts[1].n_samples == 14
    assert result.parts[1].interval == pytest.approx((-loss, -loss))
    if chosen:
        assert result.arms[0].mean == pytest.approx(0.335)


def test_the_runs_own_metric_is_a_part_too():
    want = NoWorse("new", "old", metrics={"wait": METRICS["wait"]})
    questions = [{"subject": "law"}]
    options = {"metric": "score", "atol": 0.2, "bounds": (0, 1), "instances": questions}
    assert verdicts(run(model(weak="law"), want, **options), "fail") == [("score", None)]


FIGURES = {
    "wait": Tolerance(minimize=True, rtol=0.2, statistic=relpac.Quantile(0.8)),
    "size": Tolerance(
        minimize=True, rtol=0.2, assume=relpac.Normal(), statistic=relpac.GeometricMean()
    ),
    "price": Tolerance(
        minimize=True,
        rtol=0.3,
        bounds=(0, 2),
        statistic=relpac.Ratio("cost", per="solved", per_bounds=(0, 1)),
    ),
}


@pytest.mark.parametrize(
    ("flaw", "baseline", "change"),
    [(None, 0, 0), ("wait", 1.8, 0.9), ("size", np.e, np.e / 2), ("price", 1, 0.8)],
)
def test_each_metric_has_a_statistic_of_its_own(flaw, baseline, change, tmp_path):
    def service(rng, at, *, version):
        worse = Counter([flaw] if (version, at) == ("new", "b") else [])
        return {
            "wait": rng.uniform(1, 2) * (1 + worse["wait"] / 2),
            "size": rng.lognormal(1, 0.1 if version == "old" else 0.11) * (1 + worse["size"] / 2),
            "cost": 0.9 * (1 + 0.8 * worse["price"]),
            "solved": rng.random() < 0.9,
        }

    arms = {name: functools.partial(service, version=name) for name in ("old", "new")}
    want = NoWorse("new", "old", metrics=FIGURES, slices=["a", "b"])
    result = relpac.select(arms, want=want, instances=["a", "b"], rng=0, journal=tmp_path / "j")
    assert (result.certified, bool(result.chosen)) == (True, flaw is None)
    assert verdicts(result, "fail") == ([(flaw, "b")] if flaw else [])
    for part in result.parts:
        if part.verdict == "fail":
            assert part.baseline == pytest.approx(baseline, rel=0.2)
            assert part.interval[0] < change < part.interval[1]
    assert "true p80 wait" in unwrapped(result)
    assert "true cost per solved" in unwrapped(result)
    assert str(relpac.load(tmp_path / "j")) == str(result)


def test_weights_of_one_metric_leave_the_others_unweighted():
    questions = [{"subject": "rare"}] + [{"subject": "common"}] * 4

    def sampler(rng, question):
        return dict.fromkeys(["macro", "plain"], float(question["subject"] == "rare"))

    metrics = {"macro": MACRO, "plain": Tolerance(minimize=False, atol=0.01, bounds=(0, 1))}
    arms = dict.fromkeys(["old", "new"], sampler)
    want = NoWorse("new", "old", metrics=metrics)
    macro, plain = relpac.select(arms, want=want, instances=questions, rng=0).parts
    assert (macro.value, plain.value) == pytest.approx((0.5, 0.2), abs=0.1)


def test_a_tolerance_of_the_run_that_no_metric_uses_is_pointed_out():
    with pytest.warns(relpac.RelpacWarning, match="rtol and atol are not used"):
        run(model(), rtol=0.5)


def test_a_relative_tolerance_of_zero_is_pointed_out():
    metrics = {"score": METRICS["score"], "errors": Tolerance(minimize=True, rtol=0.1)}
    arms = dict.fromkeys(["old", "new"], lambda rng: {"score": rng.random(), "errors": 0})
    with pytest.warns(relpac.RelpacWarning, match="cannot tell the mean errors of candidate 'old'"):
        relpac.select(
            arms, want=NoWorse("new", "old", metrics=metrics), bounds=(0, 1), max_samples=300, rng=0
        )


def test_a_tie_under_normal_is_pointed_out_in_any_metric():
    with pytest.warns(relpac.RelpacWarning, match="wait in slice 'algebra' tie"):
        run(model(noise=1))


def test_a_bad_sample_is_reported_with_its_candidate_and_its_slice():
    def new(rng, question):
        return {"score": 1 + (question["subject"] == "law"), "wait": rng.normal(10)}

    with pytest.raises(relpac.SampleError, match="Candidate 'new' in slice 'law'") as caught:
        run(new)
    assert caught.value.arm == "new"


@pytest.mark.parametrize(
    ("parts", "options", "said"),
    [
        ({"slices": "topic"}, {}, "no column 'topic'"),
        ({"slices": ["a"]}, {}, "1 entries for 60 instances"),
        ({"slices": ["a", float("nan")]}, {}, "Entry 1 of slices is nan"),
        ({"slices": 3}, {}, "a label for each instance"),
        ({"metrics": {}}, {}, "metrics is empty"),
        ({"metrics": {"wait": 0.1}}, {}, "name to a Tolerance"),
        ({"metrics": {"wait": Tolerance(minimize=True, rtol=0.1)}}, {}, "'wait'.*no assumption"),
        ({"metrics": {"wait": Tolerance(minimize=True)}}, {"bounds": (0, 9)}, "'wait'.*no toler"),
        ({}, {"statistic": relpac.Quantile(0.5)}, "its own statistic"),
        ({"metrics": {"score": MACRO}, "slices": "subject"}, {}, "one or the other"),
        ({}, {"method": "guided", "deterministic": True}, "no metrics or slices"),
        ({}, {"on_error": 0}, "says nothing of 'wait'"),
        ({}, {"on_error": "drop"}, "fixed set of candidates"),
        ({}, {"deterministic": True}, "'wait'.*needs bounds"),
        ({}, {"method": "hoeffding-race"}, "only the single best"),
    ],
)
def test_a_mistake_is_refused_before_any_sample(parts, options, said):
    calls = Counter()
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=said):
        run(model(calls=calls), NoWorse("new", "old", **{"metrics": METRICS, **parts}), **options)
    assert not calls


# The risk at the boundary, in gates of 20 parts

RISK, TOLERANCE, N_PARTS = 0.2, 0.6, 20


def n_wrong(shortfalls, wrong, n_runs, *, sliced=True):
    """Count the runs that certify `wrong`. The new mean is short of the old one by `shortfalls`."""

    def new(rng, parts):
        return rng.random(parts.size) >= (1 + shortfalls[parts]) / 2

    def old(rng, parts):
        return 1 - new(rng, parts)  # the difference is then 1 or -1, which leaves bets no slack

    arms = {"new": relpac.Arm(new, vectorized=True), "old": relpac.Arm(old, vectorized=True)}
    want = NoWorse("new", "old", slices=range(N_PARTS) if sliced else None)
    options = {"atol": TOLERANCE, "confidence": 1 - RISK, "bounds": (0, 1)}
    results = (
        relpac.select(arms, want=want, instances=np.arange(N_PARTS), rng=seed, **options)
        for seed in range(n_runs)
    )
    return sum(result.certified and result.chosen == wrong for result in results)


def test_a_wrong_pass_is_rare_and_a_gate_on_the_average_misses_the_part():
    shortfalls = np.array([TOLERANCE + 0.001] + [-0.9] * (N_PARTS - 1))
    assert not exceeds(n_wrong(shortfalls, ("new",), 60), 60, RISK)
    assert exceeds(n_wrong(shortfalls, ("new",), 60, sliced=False), 60, RISK)


def test_a_wrong_fail_is_rare_only_because_the_parts_share_the_risk(monkeypatch):
    shortfalls = np.full(N_PARTS, TOLERANCE / 2 - 0.001)
    assert not exceeds(n_wrong(shortfalls, (), 20), 20, RISK)
    monkeypatch.setattr(PartTrails, "count", lambda self: 1)
    assert exceeds(n_wrong(shortfalls, (), 20), 20, RISK)
