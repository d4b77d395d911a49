"""`certify`: race the best trials of a study on fresh runs of its objective."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Awaitable, Callable, Hashable, Mapping
from typing import Any

import attrs
from optuna.study import Study, StudyDirection

from relpac._support import checks
from relpac.api import load
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError, SampleError, warn
from relpac.optuna._constraints import constraint_caveats, constraints_of, fresh_constraints_of
from relpac.optuna._shortlist import Shortlist
from relpac.optuna._trial import Disputed, FreshTrial, Misfit, Setting, Snapshot
from relpac.questions import has_only_limits, limits_of
from relpac.results.records import Selection
from relpac.run import ExplainedFailure, Failure, Framing, Options, drive, make_plan
from relpac.statistics import own_metrics

#: The objective's value among a sample's metrics, as `load_samples` calls a plain one.
_SCORE = "score"
_NOT_OFFERED = {
    "minimize": "the study's direction decides that",
    "instances": "an objective takes none. Let it pick one at random, seeded by trial.number",
}


def certify(
    study: Study, objective: Callable[[Any], Any], top: int = 10, **options: Any
) -> Selection:
    """Race the best distinct trials of a study on fresh runs of its objective.

    The study's own values only make the shortlist: the luck that put a trial there would bias
    them. The guarantee is about the shortlist, and the study is not changed.

    Parameters
    ----------
    study
        An Optuna study with one objective. Its direction is the race's.
    objective
        The function that was optimised. Each call must be a fresh, independent run.
        `trial.number` is a seed for that, which `rng` and `paired` control. The trial has its
        `user_attrs` and a copy of its `study`, and is never pruned.
    top
        How many sets of parameters to race, from the complete and feasible trials.
    **options
        The arguments of `relpac.select`. Give at least a tolerance, and `bounds` or `assume`.
        The study's constraints are metrics such as "constraints.latency", on which `want` can
        set limits. One without a limit draws a caveat unless the winner's fresh runs meet it.

    Returns
    -------
    Selection
        Its names are dicts of the parameters, so `best` can stand for `study.best_params`.
    """
    if not isinstance(study, Study):
        raise ArgumentTypeError(
            f"study must be an Optuna study, not {type(study).__name__}. Open a stored one with "
            "optuna.load_study."
        )
    if not callable(objective):
        raise ArgumentTypeError(f"objective must be the function of a trial, not {objective!r}.")
    for name, reason in _NOT_OFFERED.items():
        if name in options:
            raise ArgumentError(f"certify has no {name}=, since {reason}.")
    if len(study.directions) > 1:
        raise ArgumentError(
            f"The study has {len(study.directions)} objectives, so no trial is the best. Give "
            "relpac.select the trials of your choice, with want=Best(subject_to=limits)."
        )
    minimize = study.direction == StudyDirection.MINIMIZE
    shortlist = Shortlist(Snapshot(study), top=checks.whole("top", top), minimize=minimize)
    run_options = Options(minimize=minimize, **options)
    while True:  # each turn that fails takes trials or a doubt off the shortlist
        try:
            return _race(objective, shortlist, study.user_attrs, run_options)
        except SampleError as error:
            obstacle = error.value
            if not isinstance(obstacle, Misfit | Disputed):
                raise
            if not shortlist.get_around(obstacle, error.arm):
                raise


def _race(
    objective: Callable[[Any], Any],
    shortlist: Shortlist,
    study_attrs: Mapping[str, Any],
    options: Options,
) -> Selection:
    """Return the result of one race of the shortlist as it stands."""
    settings = shortlist.settings()
    expected: dict[Hashable, list[str]] = {
        name: list(constraints_of(setting.trial)) for name, setting in settings.items()
    }
    limited = [metric for metric, _ in limits_of(options.want)]
    constrained = any(limited) or (any(expected.values()) and not _has_plain_runs(options.journal))
    # A journal compares these keywords, so those at their defaults are left out.
    given = {"study_attrs": study_attrs, "constrained": constrained}
    keywords: dict[str, Any] = {key: value for key, value in given.items() if value}
    arms = {
        name: functools.partial(_run, objective, setting, **keywords)
        for name, setting in settings.items()
    }
    if (
        constrained
        and options.metric is None
        and not own_metrics(options.statistic)
        and not (has_only_limits(options.want) and all(limited))
    ):
        options = attrs.evolve(options, metric=_SCORE)

    def doubts(result: Selection) -> list[str]:
        return list(constraint_caveats(result, expected, limited))

    framing = Framing(caveats=tuple(shortlist.caveats), findings=lambda end: ({}, doubts(end)))
    result = drive(make_plan(arms, options, framing=framing))
    for caveat in (*shortlist.caveats, *doubts(result)):
        warn(caveat)
    return result


def _has_plain_runs(journal: Any) -> bool:
    """Return whether a journal holds runs without metrics, which no others can join."""
    if not (isinstance(journal, str | os.PathLike) and os.path.exists(journal)):
        return False
    try:
        stored = load(journal)
    except JournalError:  # the run says what is wrong with it
        return False
    return stored.metric is None and stored.n_samples > 0


def _run(
    objective: Callable[[Any], Any],
    setting: Setting,
    rng: Any,
    *,
    study_attrs: Mapping[str, Any] | None = None,
    constrained: bool = False,
) -> Any:
    """Return the value of one fresh run of `objective`, with its constraints if `constrained`."""
    trial = FreshTrial(setting, study_attrs or {}, rng)
    try:
        value = objective(trial)
    finally:
        _check_obstacle(trial)

    def as_sample(value: Any) -> Any:
        # Optuna also takes one objective's value in a sequence.
        value = value[0] if type(value) in (list, tuple) and len(value) == 1 else value
        metrics = {_SCORE: value} if hasattr(value, "__float__") else value
        if not (constrained and isinstance(metrics, Mapping)):
            return value
        trial.hide_stored_attributes()  # a constraint's stored value is no fresh one
        return {**metrics, **fresh_constraints_of(trial, setting.snapshot.sampler)}

    async def awaited(pending: Awaitable[Any]) -> Any:
        try:
            value = await pending
        finally:
            _check_obstacle(trial)
        return as_sample(value)

    return awaited(value) if inspect.isawaitable(value) else as_sample(value)


def _check_obstacle(trial: FreshTrial) -> None:
    """End the race if the run met an obstacle, whatever the objective made of that."""
    match trial.obstacle:
        case Misfit(parameter):
            reason = (
                f"has no value of {parameter!r} that the objective accepts, and no other trial "
                "can be run. Pass the objective that was optimised, or optimise this one first."
            )
        case Disputed(attribute):
            reason = f"read the attribute {attribute!r}, in which its trials differ."
        case None:
            return
    raise ExplainedFailure(Failure(reason, trial.obstacle, fatal=True))
