"""`relpac.inspect_ai.race`, on the real Inspect with its mock provider."""

import itertools
import random

import anyio
import pytest
from inspect_ai import Epochs, SampleSource, Task, enqueue_sample
from inspect_ai.dataset import Sample
from inspect_ai.log import read_eval_log
from inspect_ai.model import ChatMessageUser, ModelOutput, ModelUsage, get_model
from inspect_ai.scorer import Score, accuracy, includes, match, scorer
from inspect_ai.solver import generate, solver, system_message
from support import unwrapped

import relpac
import relpac.inspect_ai

pytestmark = [
    pytest.mark.filterwarnings("ignore:The logs cover different samples"),
    pytest.mark.usefixtures("own_folder"),
]
QUIET = {"display": "none", "ctl_server": False, "log_realtime": False, "rng": 0}


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))


def race(*arguments, **options):
    return relpac.inspect_ai.race(*arguments, **QUIET | options)


def model(name, knows=lambda number: True, tokens=5):
    async def reply(messages, *_):
        await anyio.sleep(random.random() / 500)  # so that samples finish in any order
        output = ModelOutput.from_content(name, "yes" if knows(int(messages[-1].text)) else "no")
        output.usage = ModelUsage(input_tokens=1, output_tokens=tokens - 1, total_tokens=tokens)
        return output

    return get_model(f"mockllm/{name}", custom_outputs=reply, memoize=False)


def quiz(size, **options):
    samples = [Sample([ChatMessageUser(content=str(n))], target="yes", id=n) for n in range(size)]
    random.shuffle(samples)
    return Task(samples, **{"scorer": match()} | options)


def scripted(value_of):
    @scorer(metrics=[accuracy()], name="scripted")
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
        (quiz(2), "mockllm/a", {"limit": 1}, "task_with"),
        (quiz(2), "mockllm/a", {"rtoll": 1}, "spelling"),
    ],
)
def test_what_cannot_work_is_refused_before_any_sample(task, models, options, message, tmp_path):
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=message):
        race(task, models, **options)
    assert not (tmp_path / "logs").exists()
