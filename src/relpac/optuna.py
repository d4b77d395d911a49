"""Certify the best of an Optuna study's trials. See docs/reference/optuna.md."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relpac._support import checks
from relpac._support.extras import needing
from relpac.api import select
from relpac.arm import grid
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.results.records import Selection
from relpac.run import integer_seed

with needing("optuna", "Optuna", requirement="optuna>=4"):
    from optuna.study import Study, StudyDirection
    from optuna.trial import FixedTrial, FrozenTrial, TrialState

__all__ = ["certify"]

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
        The function that was optimised. It gets a `FixedTrial`, and each call must be a fresh,
        independent run. `trial.number` is a seed for that, which `rng` and `paired` control.
    top
        How many sets of parameters to race, from the complete and feasible trials.
    **options
        The arguments of `relpac.select`. Give at least a tolerance, and `bounds` or `assume`.

    Returns
    -------
    Selection
        Its names are mappings of the parameters, so `best` can stand for `study.best_params`.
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
    shortlist = _ranked(study, minimize=minimize)[: checks.whole("top", top)]
    arms = {name: functools.partial(_run, objective, name) for name in shortlist}
    return select(arms, minimize=minimize, **options)


def _ranked(study: Study, *, minimize: bool) -> list[Any]:
    """Return the distinct sets of parameters of the complete, feasible trials, best first."""
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    trials = [trial for trial in complete if trial.params and _is_feasible(trial)]
    if not trials:
        raise ArgumentError(
            "The study has no complete, feasible trial with parameters. Run study.optimize first."
        )
    trials.sort(key=lambda trial: trial.values[0], reverse=not minimize)
    grids = (grid(None, **{key: [value] for key, value in each.params.items()}) for each in trials)
    return list(dict.fromkeys(name for (name,) in grids))


def _is_feasible(trial: FrozenTrial) -> bool:
    if hasattr(trial, "constraints"):
        return all(value <= 0 for value in trial.constraints.values())
    return all(value <= 0 for value in trial.system_attrs.get("constraints") or ())  # Optuna 4


class _FreshTrial(FixedTrial):
    """A `FixedTrial` with a random `number`, since objectives often take their seed from that."""

    def __init__(self, params: Mapping[str, Any], rng: np.random.Generator) -> None:
        super().__init__(dict(params))
        self._rng = rng

    # Drawn only if read, so that the run can tell an objective that has a fixed seed instead.
    @functools.cached_property
    def number(self) -> int:
        return integer_seed(self._rng)


def _run(objective: Callable[[Any], Any], params: Mapping[str, Any], rng: Any) -> Any:
    """Return the value of one fresh run of `objective` with `params`."""
    value = objective(_FreshTrial(params, rng))
    # Optuna also takes one objective's value in a sequence.
    return value[0] if type(value) in (list, tuple) and len(value) == 1 else value
