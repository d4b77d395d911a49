"""`relpac.inspect_ai.race`, on the real Inspect with its mock provider."""

import asyncio
import itertools
import random
import statistics
import warnings

import anyio
import inspect_ai
import pytest
from inspect_ai import Epochs, SampleSource, Task, enqueue_sample
from inspect_ai import scorer as scoring
from inspect_ai.dataset import MemoryDataset, Sample
from inspect_ai.log import HeadlineMetric, read_eval_log
from inspect_ai.model import (
    CachePolicy,
    ChatMessageUser,
    GenerateConfig,
    ModelOutput,
    ModelUsage,
    get_model,
)
from inspect_ai.scorer import Score, accuracy, includes, match, scorer
from inspect_ai.solver import generate, solver, system_message
from support import unwrapped

import relpac
import relpac.inspect_ai
from relpac.selectors import Guided

pytestmark = [
    pytest.mark.filterwarnings("ignore:The logs cover different samples"),
    pytest.mark.usefixtures("own_folder"),
]
QUIET = {"display": "none", "ctl_server": False, "log_realtime": False, "rng": 0}


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setenv("INSPECT_CACHE_DIR", str(tmp_path / "cache"))


def race(*arguments, **options):
    return relpac.inspect_ai.race(*arguments, **QUIET | options)


def model(name, knows=lambda number: True, tokens=5, **options):
    async def reply(messages, *_):
        await anyio.sleep(random.random() / 500)  # so that samples finish in any order
        output = ModelOutput.from_content(name, "yes" if knows(int(messages[-1].text)) else "no")
        output.usage = ModelUsage(input_tokens=1, output_tokens=tokens - 1, total_tokens=tokens)
        return output

    return get_model(f"mockllm/{name}", custom_outputs=reply, memoize=False, **options)


def quiz(size, **options):
    samples = [Sample([ChatMessageUser(content=str(n))], target="yes", id=n) for n in range(size)]
    random.shuffle(samples)
    return Task(samples, **{"scorer": match()} | options)


def scripted(value_of, metrics=None, name="scripted"):
    @scorer(metrics=metrics or [accuracy()], name=name)
    def make():
        async def score(state, target):
            value = value_of(state.sample_id, state.epoch)
            return None if value is None else Score(value=value)

        return score

    return make()


def tie(task, metric=None, **options):
    """A race of two equal candidates, which runs to the end of the dataset."""
    result, logs = race(dict.fromkeys("ab", task), model("m"), metric=metric, **options)
    return result, result.arms["a"], logs["a"]


def test_the_answer_is_that_of_select_and_a_journal_takes_it_up():
    skills = {"weak": lambda number: number % 8 == 0, "strong": lambda number: number % 8 != 1}
    models = {name: model(name, knows, tokens=len(name)) for name, knows in skills.items()}
    task = quiz(40)
    with pytest.warns(relpac.RelpacWarning, match="accuracies"):
        first, early = race(task, models, atol=0.1, journal="j.db", max_samples=5, n_jobs=1)
    assert (first.status, len(task.dataset), task.model) == ("budget", 40, None)

    result, logs = race(quiz(40), models, atol=0.1, journal="j.db", n_jobs=3)
    arms = {name: lambda rng, n, knows=knows: knows(n) for name, knows in skills.items()}
    rows = {"instances": sorted(range(40), key=str), "deterministic": True}
    expected = relpac.select(arms, atol=0.1, bounds=(0, 1), rng=0, **rows)
    assert (result.best, result.certified, result.caveats) == ("strong", True, ())
    assert result.n_samples == expected.n_samples < 40
    for name, arm in result.arms.items():
        assert (arm.mean, arm.metrics["tokens"]) == (expected.arms[name].mean, len(name))
        log = read_eval_log(logs[name].location)
        assert (log.status, log.eval.model) == ("success", f"mockllm/{name}")
        ids = [sample.id for sample in [*early[name].samples, *log.samples]]
        assert len(ids) == len(set(ids)) >= arm.n_samples


def test_a_journal_notices_another_prompt_or_dataset():
    def run(prompt, size=1):
        task = quiz(size, solver=[system_message(prompt), generate()])
        return race(task, [model("a"), model("b")], journal="j.db")[0]

    assert run("Be brief.").caveats == run("Be brief.").caveats == ()
    with pytest.warns(relpac.RelpacWarning, match="a change in .solver"):
        run("Think.")
    with pytest.raises(relpac.JournalError, match="instances"):
        run("Be brief.", size=2)


def test_tasks_and_models_are_crossed_and_tokens_can_be_limited():
    tasks = {"once": quiz(2), "twice": lambda: quiz(2, solver=[generate(), again()])}
    models = {"wrong": model("wrong", lambda _: False), "right": model("right")}
    limits = {"tokens": relpac.AtMost(7, bounds=(0, 10)), "match": relpac.AtLeast(0.5)}
    result, logs = race(tasks, models, want=relpac.Passing(limits))
    assert (result.chosen, result.certified) == ((("once", "right"),), True)
    assert list(logs) == list(itertools.product(tasks, models))
    assert result.arms["twice", "right"].metrics["tokens"] == 10


@solver
def again():
    async def solve(state, generate):
        state.messages.pop()
        return await generate(state)

    return solve


@pytest.mark.parametrize(("epochs", "mean"), [(2, 0.5), (Epochs(2, "max"), 1)])
def test_the_epochs_of_a_sample_are_one_sample(epochs, mean):
    task = quiz(2, scorer=scripted(lambda _, epoch: "CI"[epoch - 1]))
    _, arm, log = tie(task, epochs=epochs)
    assert (arm.n_samples, arm.mean, arm.metrics["tokens"], len(log.samples)) == (2, mean, 10, 4)
    assert log.results.scores[0].metrics["accuracy"].value == mean


def test_with_replacement_a_sample_comes_again_as_further_epochs():
    result, arm, log = tie(quiz(1, epochs=2), deterministic=False, max_samples=4)
    assert (result.status, arm.n_samples) == ("budget", 2)
    assert [(each.id, each.epoch) for each in log.samples] == [(0, n) for n in (1, 2, 3, 4)]


def test_several_scorers_are_all_recorded():
    parts = scripted(lambda *_: {"style": "P", "note": "fine"})
    task = quiz(1, scorer=[match(), includes(), match("any"), parts])
    with pytest.raises(ValueError, match="'match', 'includes', 'match1', 'scripted'"):
        tie(task)
    _, arm, _ = tie(task, "scripted.style")
    usage = {"tokens": 5, "input_tokens": 1, "output_tokens": 4}
    assert arm.metrics == usage | {"match": 1, "includes": 1, "match1": 1, "scripted.style": 0.5}
    with pytest.raises(relpac.SampleError, match=r"no metric 'scripted'.*'scripted\.style'"):
        tie(task, "scripted")


def spoilt(number, epoch):
    """Each sample but the last lacks a score in its second epoch, in a way of its own."""
    if epoch == 2 and number == 0:
        raise RuntimeError("the grader is down")
    return [1, None, float("nan"), "great", 1][number] if epoch == 2 else 1


def test_an_epoch_with_no_score_fails_its_sample():
    result, arm, _ = tie(quiz(5, scorer=scripted(spoilt), epochs=2), on_error=0)
    assert (arm.n_samples, arm.n_failures, arm.mean) == (5, 4, pytest.approx(0.2))
    assert "with failures scored as the penalty" in unwrapped(result)
    with pytest.raises(relpac.SampleError, match=r"'a', at sample 0.*grader is down.*id 0"):
        tie(quiz(1, scorer=scripted(spoilt), epochs=2))


def test_a_retry_that_succeeds_earns_the_caveat():
    calls = itertools.count()
    task = quiz(1, scorer=scripted(lambda *_: min(1, 1 / next(calls))))
    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        result, _, _ = tie(task, retry_on_error=1)
    assert result.n_retries == 1


def test_a_task_that_dies_ends_the_race():
    @solver
    def fatal():
        async def solve(state, generate):
            enqueue_sample(Sample("an id that is taken", id=state.sample_id))
            await anyio.sleep(30)

        return solve

    with pytest.raises(relpac.RelpacError, match=r"(?s)task of 'dies'.*duplicate"):
        race({"lives": quiz(2), "dies": quiz(2, solver=fatal())}, model("m"), on_error=0)


def test_an_abandoned_sample_stops_the_race_and_is_never_penalised(monkeypatch):
    make = SampleSource.from_samples

    def abandoning(seed, *, sample_complete, sample_abandoned, **callbacks):
        async def report(sample):
            await sample_abandoned(Sample(sample.input, id=sample.id), sample.epoch)

        return make(seed, sample_complete=report, **callbacks)

    with monkeypatch.context() as patch:
        patch.setattr(SampleSource, "from_samples", abandoning)
        with pytest.warns(relpac.RelpacWarning, match="cancelled in Inspect"):
            result, _, _ = tie(quiz(1), on_error=0, journal="j.db")
    assert (result.status, result.n_drawn) == ("stopped", 0)
    result, arm, _ = tie(quiz(1), on_error=0, journal="j.db")
    assert (result.certified, arm.mean) == (True, 1)


@pytest.mark.parametrize(
    ("task", "models", "options", "message"),
    [
        ("tasks.py", "mockllm/a", {}, "Import a task"),
        (quiz(2), None, {}, "no model"),
        (quiz(2), [], {}, "no candidates"),
        (quiz(2), ["mockllm/a", "mockllm/a"], {}, "Give a mapping"),
        (quiz(2, scorer=None), "mockllm/a", {}, "no scorer"),
        (quiz(2, epochs=Epochs(2, ["mean", "max"])), "mockllm/a", {}, "several reducers"),
        (Task(SampleSource()), "mockllm/a", {}, "fixed dataset"),
        ({"a": quiz(2), "b": quiz(3)}, "mockllm/a", {}, "sample with id '2'"),
        (quiz(2), "mockllm/a", {"epochs": 0}, "whole number"),
        (quiz(2), "mockllm/a", {"limit": 1}, "task_with"),
        (quiz(2), "mockllm/a", {"rtoll": 1}, "spelling"),
    ],
)
def test_what_cannot_work_is_refused_before_any_sample(task, models, options, message, tmp_path):
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=message):
        race(task, models, **options)
    assert not (tmp_path / "logs").exists()


def evaluated(task, **options):
    """The first metric that Inspect's own eval reports for each score, by the name in a race."""
    (log,) = inspect_ai.eval(task, model("m"), display="none", ctl_server=False, **options)
    return {
        score.scorer if score.name == score.scorer else f"{score.scorer}.{score.name}": next(
            iter(score.metrics.values())
        ).value
        for score in log.results.scores
        if score.metrics
    }


def caveats_before_any_sample(task, models=None, **options):
    """The warnings of a race up to the point where it would call Inspect."""

    def halt(*_, **__):
        raise InterruptedError

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        patch.setattr(relpac.inspect_ai._race, "_evaluate", halt)
        warnings.simplefilter("always", relpac.RelpacWarning)
        with pytest.raises(InterruptedError):
            race(task, models or [model("a"), model("b")], **options)
    return " ".join(str(each.message) for each in caught)


def subjects(**options):
    samples = [Sample(str(n), target="yes", metadata={"subject": min(n, 1)}) for n in range(5)]
    return Task(samples, **{"scorer": match()} | options)


def custom(function, **options):
    @scoring.metric(name="own", **options)
    def make():
        def compute(scores: list[scoring.SampleScore]):
            return function([each.score for each in scores])

        return compute

    return make()


def mean_of(scores):
    return statistics.fmean(score.as_float() for score in scores)


MISTAKES = scoring.value_to_float(correct="no", incorrect="yes")
MACRO = scoring.grouped(accuracy(), "subject", all="groups")


@pytest.mark.parametrize(
    "reducer",
    [
        [],
        scoring.mean_score(MISTAKES),
        scoring.max_score(MISTAKES),
        scoring.mode_score(),
        scoring.pass_at(2, value_to_float=MISTAKES),
    ],
)
def test_after_a_full_pass_every_value_is_that_of_eval(reducer):
    def word(number, epoch):
        return "no" if number * epoch in (1, 2, 4) else "yes"

    def parts(number, epoch):
        return {"a": word(number, epoch), "b": word(epoch, 1)}

    own = accuracy(MISTAKES)
    scorers = [
        scripted(word, [own], "judge.v2"),
        scripted(word, [scoring.grouped(own, "subject")], "pooled"),
        scripted(parts, {"a": [own], "*": [scoring.mean(MISTAKES)]}, "keyed"),
        scripted(parts, [scoring.aggregate("b", scoring.mean(), to_float=MISTAKES)], "picked"),
        scripted(parts, [scoring.mean(lambda value: MISTAKES(value["a"]) / 2)], "whole"),
    ]
    task = subjects(scorer=scorers, epochs=Epochs(5, reducer), headline_metric="keyed.b")
    task.dataset = task.dataset[:3]
    result, arm, _ = tie(task, epochs=3)
    expected = evaluated(task, epochs=3)
    expected["picked.b"] = expected.pop("picked")
    assert {name: arm.metrics[name] for name in expected} == pytest.approx(expected)
    assert (len(expected), arm.mean, result.caveats) == (6, arm.metrics["keyed.b"], ())


def test_grades_that_the_default_reducer_takes_first_are_never_silent():
    task = quiz(1, scorer=scripted(lambda *_: "no", [accuracy(MISTAKES)]))
    with pytest.warns(relpac.RelpacWarning, match="never sees a grade"):
        assert tie(task)[1].mean == evaluated(task)["scripted"] == 0
    with pytest.raises(relpac.SampleError, match=r"'pass', which stands for no number.*mean_score"):
        tie(quiz(1, scorer=scripted(lambda *_: "pass")))


@pytest.mark.parametrize(
    ("options", "other_figure"),
    [
        ({"metrics": [scoring.stderr(), scoring.frequency(), scoring.mean()]}, None),
        ({"metrics": [accuracy(), MACRO]}, None),
        ({"metrics": [scoring.grouped(accuracy(), "subject", all=False), accuracy()]}, None),
        ({"metrics": [custom(mean_of)]}, None),
        (
            {"metrics": [MACRO, accuracy()], "headline_metric": HeadlineMetric(metric="accuracy")},
            None,
        ),
        (
            {"metrics": [accuracy(), MACRO], "headline_metric": HeadlineMetric(metric="all")},
            None,
        ),
        ({"metrics": [MACRO], "headline_metric": HeadlineMetric(metric="1")}, "1"),
        ({"metrics": [MACRO, accuracy()]}, None),
        ({"metrics": [scoring.grouped(scoring.std(), "subject", all="groups")]}, "grouped"),
        ({"metrics": [scoring.grouped(accuracy(), "absent", all="groups")]}, "grouped"),
        ({"metrics": {"*": [MACRO]}, "headline_metric": "match.key"}, None),
        ({"metrics": {"key": [custom(mean_of)]}, "headline_metric": "match.key"}, None),
        ({"metrics": [scoring.std()]}, "std"),
        ({"metrics": [custom(lambda scores: 1 - mean_of(scores))]}, "own"),
        ({"metrics": [custom(lambda scores: max(each.value for each in scores))]}, "own"),
        ({"scorer": scoring.perplexity()}, "perplexity_per_token"),
    ],
)
def test_a_figure_that_is_no_mean_is_named_before_any_sample(options, other_figure):
    said = caveats_before_any_sample(subjects(**options))
    assert f"own figure, {other_figure!r}," in said if other_figure else said == ""


def narrow_and_broad():
    return {"narrow": model("a", lambda n: n > 0), "broad": model("b", lambda n: n < 3)}


def test_a_mean_over_groups_is_raced_as_eval_reports_it():
    task = subjects(metrics=[MACRO])
    result, _ = race(task, narrow_and_broad())
    assert (result.certified, result.best, result.caveats) == (True, "broad", ())
    (log,) = inspect_ai.eval(task, narrow_and_broad()["broad"], display="none", ctl_server=False)
    assert result.arms["broad"].value == pytest.approx(log.results.scores[0].metrics["all"].value)
    assert "macro mean match" in unwrapped(result)


def test_a_stated_statistic_goes_by_the_order_of_the_dataset_and_replaces_the_tasks_own():
    task = quiz(12, metrics=[scoring.std()])
    weights = [sample.id == 10 for sample in task.dataset]
    models = {"most": model("a", lambda n: n != 10), "one": model("b", lambda n: n == 10)}
    result, _ = race(task, models, statistic=relpac.Mean(weights=weights))
    assert (result.certified, result.best, result.caveats) == (True, "one", ())


def test_groups_and_slices_may_name_metadata_and_a_limit_is_on_the_tasks_figure():
    task = subjects(metrics=[MACRO])
    for options in (
        {"statistic": relpac.Mean(groups="subject")},
        {"statistic": relpac.Mean()},
        {
            "want": relpac.NoWorse(
                "mockllm/a", "mockllm/b", metrics={"match": relpac.Tolerance(minimize=False)}
            )
        },
        {"want": relpac.Passing({"match": relpac.AtLeast(0.7)})},
    ):
        assert caveats_before_any_sample(task, **options) == ""
    gate = relpac.NoWorse("narrow", "broad", slices="subject")
    result, _ = race(subjects(), narrow_and_broad(), want=gate, atol=0.1)
    assert (result.certified, result.chosen) == (True, ())
    with pytest.raises(relpac.ArgumentError, match="metadata lacks"):
        race(task, narrow_and_broad(), statistic=relpac.Mean(groups="topic"))


def test_options_that_need_the_plain_mean_still_get_it_with_a_caveat():
    assert "own figure" in caveats_before_any_sample(subjects(metrics=[MACRO]), on_error="drop")


def test_a_metric_that_only_real_scores_show_to_be_no_mean_keeps_its_caveat_in_a_journal():
    answered = custom(lambda scores: mean_of([each for each in scores if each.answer != "no"]))
    task, models = subjects(metrics=[answered]), [model("a", lambda n: n > 1), model("b")]
    assert caveats_before_any_sample(task) == ""
    for _ in range(2):
        with pytest.warns(relpac.RelpacWarning, match="plain mean of 'match'"):
            assert len(race(task, models, journal="j.db")[0].caveats) == 1


def test_a_cached_reply_counts_its_tokens_and_is_no_fresh_draw():
    task, models = quiz(1), [model("a", tokens=9), model("b")]
    for hits in (0, 1):
        options = {"cache": True, "log_samples": bool(hits), "deterministic": False}
        result, logs = race(task, models, max_samples=4, **options)
        assert (result.arms["mockllm/a"].metrics["tokens"], result.caveats) == (9, ())
    assert not logs["mockllm/a"].samples[0].model_usage  # all came from the cache
    options |= {"cache": CachePolicy(per_epoch=False), "log_samples": False}
    with pytest.warns(relpac.RelpacWarning, match="same reply to several draws"):
        result, _ = race(task, models, max_samples=4, n_jobs=1, **options)
    assert result.arms["mockllm/a"].metrics["tokens"] == 9


def test_a_reply_with_no_usage_does_not_count_as_no_tokens(monkeypatch):
    async def generate(*_, **__):
        return ModelOutput.from_content("m", "yes")

    silent = model("m")
    monkeypatch.setattr(silent.api, "generate", generate)
    with pytest.raises(relpac.SampleError, match="did not report its usage"):
        race(dict.fromkeys("ab", quiz(1)), silent, metric="tokens", bounds=(0, 10))


def shuffled(seed, keep=6, prompt="{}", target=str, choices=False):
    samples = [
        Sample(prompt.format(n), list("wxyz"), "A")
        if choices
        else Sample(prompt.format(n), target=target(n))
        for n in range(6)
    ]
    dataset = MemoryDataset(samples)
    dataset.shuffle(seed)
    dataset.shuffle_choices(seed)
    return Task(dataset[:keep], scorer=match())


def test_samples_are_paired_by_what_they_ask():
    tasks = {"a": shuffled(1, target=lambda _: "yes"), "b": shuffled(2, target=lambda _: "yes")}
    result, logs = race(tasks, model("m"), max_samples=4, n_jobs=1)
    asked = [{sample.input for sample in log.samples} for log in logs.values()]
    assert (asked[0], len(asked[0]), result.caveats) == (asked[1], 2, ())


@pytest.mark.parametrize("target", [str, lambda _: "yes"])
@pytest.mark.parametrize(
    ("other", "doubtful"),
    [
        ({"seed": 4}, True),
        ({"seed": 4, "prompt": "Say {}"}, True),
        ({"seed": 1, "prompt": "Say {}"}, False),
    ],
)
def test_one_id_for_two_questions_draws_a_caveat(other, doubtful, target):
    tasks = {"a": shuffled(1, 3, target=target), "b": shuffled(keep=3, target=target, **other)}
    assert ("different questions" in caveats_before_any_sample(tasks, model("m"))) == doubtful


def test_a_journal_is_taken_up_after_another_shuffle():
    models = [model("a"), model("b", lambda _: False)]
    for path, choices in [("plain.db", False), ("choices.db", True)]:
        options = {"journal": path, "max_samples": 4, "n_jobs": 1}
        race(shuffled(1, choices=choices), models, **options)
        with warnings.catch_warnings(action="ignore"):
            result, logs = race(shuffled(2, choices=choices), models, **options)
        assert (result.n_samples, any(log.samples for log in logs.values())) == (4, False)
        assert len(result.caveats) == choices  # their order may change a score
    caveats_before_any_sample(shuffled(1, 3), journal="part.db")
    with pytest.raises(relpac.JournalError, match="give the shuffle a seed"):
        race(shuffled(4, 3), models, journal="part.db")


def test_a_journal_of_the_samples_as_they_stood_is_taken_up(monkeypatch):
    task, paired = shuffled(1, choices=True), relpac.inspect_ai._race.paired
    with monkeypatch.context() as patch:  # as earlier releases wrote it
        patch.setattr(
            relpac.inspect_ai._race, "paired", lambda given, **_: paired(given, literal=True)
        )
        tie(task, journal="j.db", max_samples=2, n_jobs=1)
    result, _, log = tie(task, journal="j.db", max_samples=2, n_jobs=1)
    assert (result.n_samples, result.caveats, bool(log.samples)) == (2, (), False)


def test_a_journal_notices_what_could_change_a_score_and_nothing_else(tmp_path):
    def call(temperature=0.0, revision=1, setup="true", to_float=float, **options):
        grader = model("grader", config=GenerateConfig(temperature=temperature))
        task = Task(
            [Sample("0", target="yes", files={"notes": str(tmp_path / "notes")}, setup=setup)],
            scorer=scripted(lambda *_: 1, [accuracy(to_float)]),
            model_roles={"grader": grader},
            sandbox="local",
        )
        models = [model(name, revision=revision) for name in "ab"]
        return {"task": task, "models": models, "journal": "j.db"} | options

    (tmp_path / "notes").write_text("old")
    race(**call())
    assert caveats_before_any_sample(**call(max_connections=2, timeout=9)) == ""
    for part, change in {
        "role_settings": {"temperature": 1.0},
        "model_args": {"revision": 2},
        "sample_files": {"setup": "false"},
        "grades": {"to_float": MISTAKES, "epochs": Epochs(1, [])},
    }.items():
        assert part in caveats_before_any_sample(**call(**change))
    (tmp_path / "notes").write_text("new")
    assert "sample_files" in caveats_before_any_sample(**call())


@pytest.mark.parametrize("run", [lambda main: asyncio.run(main()), anyio.run])
def test_a_race_runs_inside_an_event_loop(run):
    async def main():
        return tie(quiz(1), journal="j.db")

    result, arm, log = run(main)
    assert (result.certified, arm.mean, log.status) == (True, 1, "success")


@pytest.mark.parametrize("by_id", [True, False])
def test_guided_takes_scores_by_id_or_in_the_order_of_the_dataset(by_id):
    task, models = quiz(12), {"old": model("old"), "new": model("new", lambda number: number % 3)}
    known = {sample.id: float("nan") if sample.id in (3, 10) else 1.0 for sample in task.dataset}
    known = dict(sorted(known.items())) if by_id else list(known.values())
    method = Guided(hints=[0.5] * 12, known={"old": known})
    result, logs = race(task, models, method=method)
    assert (result.best, result.certified, result.method) == ("old", True, "guided")
    assert sorted(sample.id for sample in logs["old"].samples) == [3, 10]
    if not by_id:
        task.dataset.shuffle()
        with pytest.raises(relpac.ArgumentError, match="as a dict by id"):
            race(task, models, method=method)
