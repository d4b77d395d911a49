"""`race`: one Inspect eval, whose tasks run only the samples that the answer needs."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import inspect_ai
from inspect_ai import Epochs, Task, TaskSource, task_with
from inspect_ai.log import EvalLog
from inspect_ai.model import GenerateConfig, Model

from relpac._support import checks
from relpac.assumptions import Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError, RelpacError, warn
from relpac.inspect_ai._candidates import CandidateTask, arm_for, candidates_of, instances_of
from relpac.inspect_ai._feed import Feed, scorer_names
from relpac.questions import Want, has_only_limits, limits_of
from relpac.results.records import Selection
from relpac.run import OnError, Options, RestartableRun, make_plan

_AnyTask = Task | Callable[[], Task]
_NOT_OFFERED = {
    ("limit", "sample_id", "sample_shuffle"): (
        "The race picks the samples. For fewer, give task_with(task, dataset=task.dataset[:100])"
    ),
    ("fail_on_error", "continue_on_fail", "task_retry_attempts", "retries"): (
        "Use on_error and retry_on_error"
    ),
    ("model", "model_args", "model_base_url"): "Give models=, and make each with get_model",
    ("task_args", "solver"): "Make the task as you want it, or change it with task_with",
    ("max_tasks",): "All candidates run at once, and n_jobs limits their samples",
    ("score", "run_samples"): "A race needs its samples run and scored",
}
#: Arguments of `eval`, besides those on generation, that could change a score.
_AFFECTING_SCORES = ("_limit", "model_roles", "score_on_error")


def race(
    task: _AnyTask | Mapping[Any, _AnyTask],
    models: str | Model | Iterable[str | Model] | Mapping[Any, str | Model] | None = None,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    want: Want | None = None,
    metric: str | None = None,
    epochs: int | Epochs | None = None,
    deterministic: bool | None = None,
    max_samples: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    n_jobs: int = 10,
    journal: str | os.PathLike[str] | None = None,
    on_error: OnError = "raise",
    callback: Callable[[Selection], Any] | None = None,
    history: bool = False,
    **eval_args: Any,
) -> tuple[Selection, dict[Hashable, EvalLog]]:
    """Pick the candidate with the best mean score on a dataset, running few of its samples.

    All candidates meet the samples in the same random order. The arguments not listed here are
    those of `relpac.select`; a sample is one of the dataset's, with all its epochs.

    Parameters
    ----------
    task
        A task, or a mapping from names to tasks whose samples have the same ids. None is changed.
    models
        A list of models, or a mapping from names. With a mapping of tasks it may be one model, or
        None for each task's own; several give a candidate for each pair (task, model).
    bounds, assume
        The assumption about the compared metric. By default it lies in [0, 1].
    metric
        The metric to compare, which by default is the task's only scorer. Give a scorer's name, or
        "scorer.key" for one that gives a dict. For usage, give "tokens", "input_tokens",
        "output_tokens" or, if Inspect has prices, "cost".
    epochs
        The epochs of each sample, in place of the tasks' own.
    deterministic
        Ask about one full pass over the dataset, and run no sample twice. That is the default if
        every metric is bounded. Otherwise samples are drawn with replacement.
    n_jobs
        The most samples under way at once, over all candidates. The answer does not depend on it,
        and with 1 no call is wasted.
    max_samples, max_time
        The race's budget. Samples that are under way when it runs out are finished and kept.
    on_error
        What follows if an epoch ends in an error, or has no number for a score that is needed.
    **eval_args
        Further arguments for `inspect_ai.eval`, such as `log_dir`, `display`, `temperature` or
        `retry_on_error`. Those that would undo the race, such as `limit`, are refused.

    Returns
    -------
    tuple
        The `Selection`, and a dict with each candidate's log of the samples that this call ran.
    """
    _check_eval_args(eval_args)
    n_jobs = checks.whole("n_jobs", n_jobs)
    candidates = candidates_of(task, models, epochs)
    assumption = stated(bounds, assume) or Bounded(0, 1)
    assumed = [assumption, *(limit.assume or assumption for _, limit in limits_of(want))]
    settled = {
        "bounds": None,
        "assume": assumption,
        "metric": _only_scorer(candidates, want) if metric is None else metric,
        "instances": instances_of(next(iter(candidates.values()))),
        "progress": False,  # Inspect has the terminal
    }
    if deterministic is None:
        deterministic = all(isinstance(each, Bounded) for each in assumed)
    settings = _score_settings(eval_args)
    arms = {name: arm_for(candidate, settings) for name, candidate in candidates.items()}
    with RestartableRun(make_plan(arms, Options.among(locals() | settled), sampled=False)) as run:
        feed = Feed(run, candidates, n_jobs)
        logs = _evaluate(candidates, feed, eval_args)
        cut_short = not run.done
    result = run.result()
    if feed.error is not None:
        raise feed.error
    if cut_short:
        _explain_early_end(logs)
    if logs and len(set(map(frozenset, feed.started.values()))) > 1:
        warn(
            "The logs cover different samples for each candidate, so their own accuracies and "
            "standard errors cannot be compared. Go by the race's result."
        )
    return result, logs


def _check_eval_args(eval_args: Mapping[str, Any]) -> None:
    for names, cure in _NOT_OFFERED.items():
        if refused := eval_args.keys() & names:
            raise ArgumentError(f"race has no {min(refused)}=. {cure}.")
    known = inspect.signature(inspect_ai.eval).parameters.keys() | GenerateConfig.model_fields
    if unknown := eval_args.keys() - known:
        raise ArgumentTypeError(
            f"Neither race nor Inspect's eval has {min(unknown)}=. Check its spelling."
        )


def _only_scorer(candidates: Mapping[Hashable, CandidateTask], want: Want | None) -> str | None:
    """Return the name of the one scorer of all tasks, or None if only limits are asked about."""
    if has_only_limits(want) and limits_of(want)[0][0] is not None:
        return None  # the limits name all that is needed
    each = [scorer_names(candidate.task) for candidate in candidates.values()]
    if not all(each):
        raise ArgumentError("A task has no scorer, so there is nothing to race. Give it one.")
    names = list(dict.fromkeys(name for own in each for name in own))
    if len(names) > 1:
        raise ArgumentError(
            f"There are several scorers: {', '.join(map(repr, names))}. Name the one to race, as "
            f"in metric={names[0]!r}."
        )
    return names[0]


def _score_settings(eval_args: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `eval_args` that could change a score."""
    known = GenerateConfig.model_fields
    return {
        key: value
        for key, value in eval_args.items()
        if key in known or key.endswith(_AFFECTING_SCORES)
    }


def _evaluate(
    candidates: Mapping[Hashable, CandidateTask], feed: Feed, eval_args: dict[str, Any]
) -> dict[Hashable, EvalLog]:
    """Run one eval of all the candidates' tasks, and return each one's log by name."""
    names, tasks = list(candidates), []
    for position, (name, candidate) in enumerate(candidates.items()):
        mark = {"relpac": {"candidate": str(name), "position": position}}
        task = task_with(
            candidate.task,
            dataset=feed.source_for(name),
            metadata=(candidate.task.metadata or {}) | mark,
        )
        if eval_args.get("score_on_error") is not None:
            task_with(task, score_on_error=eval_args["score_on_error"])
        tasks.append(task)
    logs = inspect_ai.eval(
        TaskSource.from_tasks(tasks, task_complete=feed.task_complete),
        model=None,
        max_tasks=len(tasks),
        fail_on_error=False,
        **eval_args,
    )
    placed = {(log.eval.metadata or {})["relpac"]["position"]: log for log in logs}
    return {names[position]: placed[position] for position in sorted(placed)}


def _explain_early_end(logs: Mapping[Hashable, EvalLog]) -> None:
    """Raise the error that ended a task or, if there was none, warn of a cancellation."""
    for name, log in logs.items():
        if log.status == "error" and log.error is not None:
            raise RelpacError(
                f"Inspect ended the task of {name!r}, and so the race: {log.error.message}\nMend "
                f"that and race again; a journal has every score so far. The log is {log.location}."
            )
    warn(
        "The eval, a task or a waiting sample was cancelled in Inspect, so the race stopped with "
        "no certificate. With a journal, the same call goes on from there."
    )
