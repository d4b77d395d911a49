"""`race`: one Inspect eval, whose tasks run only the samples that the answer needs."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from typing import Any

import attrs
import inspect_ai
from inspect_ai import Epochs, Task, TaskSource, task_with
from inspect_ai.log import EvalLog
from inspect_ai.model import GenerateConfig, Model

from relpac._support import checks
from relpac.assumptions import Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError, RelpacError, warn
from relpac.inspect_ai._candidates import CandidateTask, candidates_of, paired, pairing_caveats
from relpac.inspect_ai._feed import Feed
from relpac.inspect_ai._figures import headline_score, scorer_names
from relpac.inspect_ai._groups import Grouping
from relpac.inspect_ai._hints import for_keys
from relpac.inspect_ai._identity import arm_for
from relpac.inspect_ai._loop import outside_any_loop
from relpac.inspect_ai._measuring import Meter
from relpac.messages import message_of, topic_of
from relpac.protocol import Selector
from relpac.questions import Want, assumptions_in, has_only_limits, limits_of, tolerances_of
from relpac.results.records import Selection
from relpac.run import Framing, OnError, Options, RestartableRun, make_plan, read_labels
from relpac.statistics import Statistic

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
    method: str | Selector = "betting",
    want: Want | None = None,
    metric: str | None = None,
    statistic: Statistic | None = None,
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

    By default, all candidates meet the samples in one order. The arguments not listed here are
    those of `relpac.select`; a sample is one of the dataset's, with all its epochs. Its score is
    reduced and read as in `inspect_ai.eval`. If the task's metric is neither the mean of those
    scores nor the mean of their groups' means, the result has a caveat.

    Parameters
    ----------
    task
        A task, or a mapping from names to tasks that ask the same questions. None is changed.
    models
        A list of models, or a mapping from names. With a mapping of tasks it may be one model, or
        None for each task's own; several give a candidate for each pair (task, model).
    bounds, assume
        The assumption about the compared metric. By default it lies in [0, 1].
    method
        As in `relpac.select`. The hints and known scores of `relpac.selectors.Guided` go by the
        samples' ids, or are in the order of the first task's dataset.
    metric
        The metric to compare, which by default is the task's headline or its only scorer. Give a
        scorer's name, or "scorer.key" for one that gives a dict. For usage, give "tokens",
        "input_tokens", "output_tokens" or, if Inspect has prices, "cost".
    statistic
        The figure to compare, in place of the task's own. Weights, groups and a gate's slices name
        a key of the samples' metadata, or are in the order of the first task's dataset.
    epochs
        The epochs of each sample, in place of the tasks' own. A number keeps their reducers.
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
    assumed = [assumption, *filter(None, assumptions_in(want))]
    settled = {
        "bounds": None,
        "assume": assumption,
        "metric": _default_metric(candidates, want, statistic) if metric is None else metric,
        "progress": False,  # Inspect has the terminal
    }
    if deterministic is None:
        deterministic = all(isinstance(each, Bounded) for each in assumed)
    opened = _open(candidates, locals() | settled, eval_args)
    with opened.run as run:
        warned = _warn_of(opened.caveats(), ())
        feed = Feed(run, opened.candidates, opened.meters, n_jobs)
        logs = _evaluate(opened.candidates, feed, eval_args)
        cut_short = not run.done
    result = run.result()
    if feed.error is not None:
        raise feed.error
    _warn_of(opened.caveats(), warned)
    if cut_short:
        _explain_early_end(logs)
    if logs and len(set(map(frozenset, feed.started.values()))) > 1:
        warn(
            "The logs cover different samples for each candidate, so their own accuracies and "
            "standard errors cannot be compared. Go by the race's result."
        )
    return result, logs


@attrs.define(eq=False)
class _Race:
    """A run that is open, with its paired candidates and a meter for each."""

    candidates: Mapping[Hashable, CandidateTask]
    meters: Mapping[Hashable, Meter]
    run: RestartableRun
    caveats: Callable[[], list[str]]


def _open(
    candidates: Mapping[Hashable, CandidateTask],
    arguments: Mapping[str, Any],
    eval_args: Mapping[str, Any],
) -> _Race:
    """Return the race that `arguments` ask for, on the instances that its journal knows."""
    for literal in (False, True):
        try:
            return _open_on(*paired(candidates, literal=literal), arguments, eval_args)
        except JournalError as error:
            refusal = message_of(error)
            if topic_of(refusal) != "instances":
                raise
    raise JournalError(
        refusal + " If the task shuffles its dataset anew at each load, give the shuffle a seed, "
        "or give each sample an id and keep them all."
    )


def _open_on(
    candidates: Mapping[Hashable, CandidateTask],
    instances: list[tuple[str, str]],
    arguments: Mapping[str, Any],
    eval_args: Mapping[str, Any],
) -> _Race:
    """Return the race of the tasks' own figures or, if a mean over groups is refused, of means."""
    keys = [key for key, _ in instances]
    method = for_keys(arguments["method"], next(iter(candidates.values())), keys)
    options = Options.among({**arguments, "instances": instances, "method": method})
    own, plain = (Grouping(candidates, keys, by_task) for by_task in (True, False))
    try:
        return _open_as(candidates, own.applied(options), own, eval_args)
    except (ArgumentError, JournalError):
        # The plain mean takes more options, and older journals. It comes with a caveat.
        if own.grouped:
            with contextlib.suppress(ArgumentError, JournalError):
                return _open_as(candidates, plain.applied(options), plain, eval_args)
        raise


def _open_as(
    candidates: Mapping[Hashable, CandidateTask],
    options: Options,
    grouping: Grouping,
    eval_args: Mapping[str, Any],
) -> _Race:
    # Only a journal looks at the parts, and to gather them may read many files.
    noted = options.journal is not None
    arms = {name: arm_for(each, eval_args) if noted else dict for name, each in candidates.items()}
    plan = make_plan(arms, options, sampled=False)
    _, earlier = read_labels(plan.options.journal)
    independent = plan.problem.population is None
    meters = {
        name: Meter(
            each,
            plan.metrics,
            independent=independent,
            earlier=earlier,
            stated=grouping.stated,
            grouped=grouping.grouped,
        )
        for name, each in candidates.items()
    }
    on_pairs = list(pairing_caveats(candidates))

    def caveats() -> list[str]:
        on_figures = (caveat for meter in meters.values() for caveat in meter.caveats())
        return list(dict.fromkeys([*on_pairs, *on_figures]))

    known = tuple(caveats())
    framing = Framing(
        caveats=known, findings=lambda _: ({}, [each for each in caveats() if each not in known])
    )
    return _Race(candidates, meters, RestartableRun(attrs.evolve(plan, framing=framing)), caveats)


def _warn_of(caveats: list[str], warned: Container[str]) -> list[str]:
    """Warn of each of `caveats` that is not among those `warned` of, and return them all."""
    for caveat in caveats:
        if caveat not in warned:
            warn(caveat)
    return caveats


def _check_eval_args(eval_args: Mapping[str, Any]) -> None:
    for names, cure in _NOT_OFFERED.items():
        if refused := eval_args.keys() & names:
            raise ArgumentError(f"race has no {min(refused)}=. {cure}.")
    known = inspect.signature(inspect_ai.eval).parameters.keys() | GenerateConfig.model_fields
    if unknown := eval_args.keys() - known:
        raise ArgumentTypeError(
            f"Neither race nor Inspect's eval has {min(unknown)}=. Check its spelling."
        )


def _default_metric(
    candidates: Mapping[Hashable, CandidateTask], want: Want | None, statistic: Any
) -> str | None:
    """Return the tasks' headline or their one scorer, or None if the question needs neither."""
    if tolerances_of(want) or (isinstance(statistic, Statistic) and statistic._named.metrics):
        return None
    if has_only_limits(want) and limits_of(want)[0][0] is not None:
        return None  # the limits name all that is needed
    each = [scorer_names(candidate.task) for candidate in candidates.values()]
    if not all(each):
        raise ArgumentError("A task has no scorer, so there is nothing to race. Give it one.")
    headline, *others = {headline_score(candidate.task) for candidate in candidates.values()}
    if headline is not None and not others:
        return headline
    names = list(dict.fromkeys(name for own in each for name in own))
    if len(names) > 1:
        raise ArgumentError(
            f"There are several scorers: {', '.join(map(repr, names))}. Name the one to race, as "
            f"in metric={names[0]!r}."
        )
    return names[0]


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
    evaluate = functools.partial(
        inspect_ai.eval,
        TaskSource.from_tasks(tasks, task_complete=feed.task_complete),
        model=None,
        max_tasks=len(tasks),
        fail_on_error=False,
        **eval_args,
    )
    logs = outside_any_loop(evaluate, on_interrupt=feed.interrupt)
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
