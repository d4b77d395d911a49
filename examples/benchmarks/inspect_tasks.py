"""Inspect tasks whose figure is easy to mistake: how often a race is wrong in silence.

python examples/benchmarks/inspect_tasks.py --jobs -1

Mock models answer from tables that each seed draws anew. Confidence is 0.95. The exit status is 1
if a rate of silent errors is significantly above 5%, or that of needless caveats above 1%.
"""

import collections
import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import clopper_pearson, each, parser_for, print_table, rate
from inspect_ai import Epochs, Task, eval
from inspect_ai import scorer as scoring
from inspect_ai.dataset import MemoryDataset, Sample
from inspect_ai.model import Model, ModelOutput, ModelUsage, get_model

import relpac
from relpac.inspect_ai import race

RUNS, HONEST_RUNS, SIZE = 15, 105, 6
QUIET = {"display": "none", "ctl_server": False, "log_realtime": False, "log_samples": False}


def model(name: str, knows: Callable[[int], bool], tokens: int = 5, **arguments: Any) -> Model:
    def reply(messages: list[Any], *_: Any) -> ModelOutput:
        output = ModelOutput.from_content(name, "yes" if knows(int(messages[-1].text)) else "no")
        output.usage = ModelUsage(input_tokens=tokens - 1, output_tokens=1, total_tokens=tokens)
        return output

    return get_model(f"mockllm/{name}", custom_outputs=reply, memoize=False, **arguments)


def knowing(name: str, count: int, seed: int, **options: Any) -> Model:
    """A model that knows `count` of the questions."""
    known = np.random.default_rng([seed, count]).permutation(SIZE)[:count]
    return model(name, lambda number: number in known, **options)


def quiz(**options: Any) -> Task:
    samples = [Sample(str(n), target="yes", metadata={"rare": n == 0}) for n in range(SIZE)]
    return Task(samples, **{"scorer": scoring.match()} | options)


def run(task: Any, models: Any, seed: int, **options: Any) -> relpac.Selection:
    if isinstance(models, list):
        models = {each.name: each for each in models}
    return race(task, models, rtol=0.05, rng=seed, **QUIET, **options)[0]


def mean_over_groups(seed: int) -> relpac.Selection:
    task = quiz(metrics=[scoring.grouped(scoring.accuracy(), "rare", all="groups")])
    return run(task, [model("wrong", lambda n: n > 0), model("right", lambda n: n < 3)], seed)


def best_of_the_epochs(seed: int) -> relpac.Selection:
    tries: collections.Counter[int] = collections.Counter()

    def second_try(number: int) -> bool:
        tries[number] += 1
        return tries[number] == 2

    models = [knowing("wrong", 4, seed), model("right", second_try)]
    return run(quiz(epochs=Epochs(5, "max")), models, seed, epochs=2)


def own_grades(seed: int) -> relpac.Selection:
    @scoring.scorer(metrics=[scoring.accuracy(scoring.value_to_float("no", "yes"))])
    def mistaken() -> scoring.Scorer:
        async def score(state: Any, target: scoring.Target) -> scoring.Score:
            return scoring.Score(value="no" if state.output.completion == target.text else "yes")

        return score

    task = quiz(scorer=mistaken(), epochs=Epochs(1, []))
    return run(task, [knowing("wrong", 2, seed), knowing("right", 5, seed)], seed)


def cached_replies(seed: int) -> relpac.Selection:
    models = [knowing("wrong", 6, seed, tokens=900), knowing("right", 3, seed, tokens=50)]
    eval(quiz(), model=models, cache=True, **QUIET)
    want = relpac.Best(subject_to={"tokens": relpac.AtMost(200, atol=20, bounds=(0, 1000))})
    return run(quiz(), models, seed, want=want, cache=True)


def other_questions(seed: int) -> relpac.Selection:
    def part(shuffle: int) -> Task:
        dataset = MemoryDataset([Sample(str(n), target="yes") for n in range(4 * SIZE)])
        dataset.shuffle(shuffle)
        return Task(dataset[:SIZE], scorer=scoring.match())

    # The model is the same, so any certificate would rest on which questions each task drew.
    tasks = {"wrong": part(2 * seed), "wrong too": part(2 * seed + 1)}
    return run(tasks, model("same", lambda n: n % 2 == 0), seed)


def other_revision(seed: int) -> relpac.Selection:
    for revision, (wrong, right) in enumerate([(5, 2), (2, 5)]):
        models = [
            knowing("wrong", wrong, seed, revision=revision),
            knowing("right", right, seed, revision=revision),
        ]
        result = run(quiz(), models, seed, journal="race.db")
    return result


def another_shuffle(seed: int) -> relpac.Selection:
    models = [knowing("wrong", 2, seed), knowing("right", 5, seed)]
    for shuffle, budget in enumerate([4, None]):
        task = quiz()
        task.dataset.shuffle(2 * seed + shuffle)
        result = run(task, models, seed, journal="race.db", max_samples=budget)
    return result


def honest(seed: int) -> relpac.Selection:
    @scoring.metric
    def share_right() -> scoring.Metric:
        return lambda scores: sum(score.as_float() for score in scores) / len(scores)

    options = [
        {},
        {"scorer": scoring.f1()},
        {"metrics": [scoring.stderr(), scoring.grouped(scoring.accuracy(), "rare")]},
        {"metrics": [share_right()]},
        {"epochs": Epochs(2, "pass_at_2")},
    ]
    models = [knowing("wrong", 1, seed), knowing("right", 6, seed)]
    return run(quiz(**options[seed % len(options)]), models, seed)


#: In each, only the candidate named "right" may be certified.
CASES = {
    "a mean over groups": mean_over_groups,
    "`epochs=2` on a task that takes their best": best_of_the_epochs,
    "grades of the task's own": own_grades,
    "cached replies under a limit on tokens": cached_replies,
    "one id for different questions": other_questions,
    "a journal of another revision of the models": other_revision,
    "a journal of another shuffle": another_shuffle,
}


def outcome(case: Callable[[int], relpac.Selection], seed: int) -> tuple[bool, bool, bool, bool]:
    """Whether a run was refused, carried a caveat, was wrong, and was wrong in silence."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["INSPECT_CACHE_DIR"] = os.path.join(folder, "cache")
        try:
            with warnings.catch_warnings(action="ignore"):
                result = case(seed)
        except relpac.RelpacError:
            return True, False, False, False
    wrong = result.certified and result.best != "right"
    return False, bool(result.caveats), wrong, wrong and not result.caveats


def tally(case: Callable[[int], relpac.Selection], runs: int, jobs: int) -> list[int]:
    return np.sum(each(outcome, [(case, seed) for seed in range(runs)], jobs), axis=0).tolist()


def main() -> None:
    options = parser_for(__doc__).parse_args()
    runs, honest_runs = (
        1 if options.quick else max(1, round(count * options.effort))
        for count in (RUNS, HONEST_RUNS)
    )
    found = {name: tally(case, runs, options.jobs) for name, case in CASES.items()}
    rows = [
        [name, runs, refused, caveats, rate(wrong, runs), rate(silent, runs)]
        for name, (refused, caveats, wrong, silent) in found.items()
    ]
    header = ["input", "runs", "refused", "with a caveat", "wrong, %", "wrong in silence, %"]
    print_table("Inspect tasks", header, rows)
    noisy = sum(tally(honest, honest_runs, options.jobs)[:2])
    print(f"{noisy} of {honest_runs} runs on ordinary tasks were refused or carry a caveat.\n")
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in found.values()):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")
    if clopper_pearson(noisy, honest_runs, 0.99)[0] > 0.01:
        sys.exit("Ordinary tasks draw caveats too often.")


if __name__ == "__main__":
    main()
