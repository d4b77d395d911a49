"""The trial of a fresh run: what the objective saw in the study, with a new seed as its number."""

from __future__ import annotations

import copy
import functools
import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.storages import InMemoryStorage
from optuna.study import Study
from optuna.trial import FixedTrial, FrozenTrial, Trial

from relpac.run import integer_seed


class Misfit(NamedTuple):
    """The objective asked for a parameter for which the trial has no value that it accepts."""

    parameter: str


class Disputed(NamedTuple):
    """The objective read an attribute in which trials of the same parameters differ."""

    attribute: str


class Snapshot:
    """A study as it stood. It travels to workers without the study's storage."""

    def __init__(self, study: Study) -> None:
        self.trials = study.get_trials(deepcopy=False)
        self.sampler, self._pruner = study.sampler, study.pruner
        self._name, self._directions = study.study_name, study.directions
        self._system_attrs = study._storage.get_study_system_attrs(study._study_id)

    def copy_without(self, params: Mapping[str, Any], user_attrs: Mapping[str, Any]) -> Study:
        """Return a study in memory that has these attributes, and no trial of these `params`.

        Objectives often look for an equal trial, to return its value in place of a fresh one.
        """
        study = _Copy(self._name, copy.deepcopy(self._empty_storage), self.sampler, self._pruner)
        for key, value in user_attrs.items():
            study.set_user_attr(key, copy.deepcopy(value))
        for key, value in self._system_attrs.items():
            study._storage.set_study_system_attr(study._study_id, key, value)
        for trial in self.trials:
            if not is_same(trial.params, params):
                study._storage.create_new_trial(study._study_id, template_trial=trial)
        return study

    # Made once, since Optuna logs each new study.
    @functools.cached_property
    def _empty_storage(self) -> InMemoryStorage:
        storage = InMemoryStorage()
        storage.create_new_study(self._directions, self._name)
        return storage


class _Copy(Study):
    def stop(self) -> None:
        """Do nothing, since the race decides when to stop."""


class Setting(dict[str, Any]):
    """A candidate's parameters, with the trial and the study that they come from.

    A journal compares only the items, so a study may grow between two calls. A run that reads one
    of the `disputed` attributes is cut short.
    """

    def __init__(self, trial: FrozenTrial, snapshot: Snapshot, disputed: Collection[str]) -> None:
        super().__init__(trial.params)
        self.trial, self.snapshot, self.disputed = trial, snapshot, disputed


class FreshTrial(FixedTrial, Trial):
    """Suggests fixed values and never prunes. To callbacks and artifacts it is a `Trial`.

    Its `obstacle` is kept as well as raised, since an objective may catch every error.
    """

    def __init__(
        self, setting: Setting, study_attrs: Mapping[str, Any], rng: np.random.Generator
    ) -> None:
        super().__init__(dict(setting))
        self._setting, self._study_attrs, self._rng = setting, study_attrs, rng
        self._user_attrs: _Attributes = _Attributes(setting, self)
        self.intermediate_values: dict[int, float] = {}
        self.obstacle: Misfit | Disputed | None = None

    # Drawn only if read, so that the run can tell an objective that has a fixed seed instead.
    @functools.cached_property
    def number(self) -> int:
        return integer_seed(self._rng)

    @functools.cached_property
    def study(self) -> Study:  # type: ignore[override]
        return self._setting.snapshot.copy_without(self._setting, self._study_attrs)

    @functools.cached_property
    def storage(self) -> Any:  # type: ignore[override]
        return self.study._storage

    @functools.cached_property
    def _trial_id(self) -> int:  # type: ignore[override]
        return int(self.storage.create_new_trial(self.study._study_id))

    def report(self, value: float, step: int) -> None:
        self.intermediate_values.setdefault(step, value)

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        if name in self._params and self._params[name] not in list(choices):
            matches = [choice for choice in choices if is_same(choice, self._params[name])]
            if not matches:
                self.halt(Misfit(name))
            self._params[name] = matches[0]
        return super().suggest_categorical(name, choices)

    def _suggest(self, name: str, distribution: Any) -> Any:
        if name not in self._params:
            self.halt(Misfit(name))
        return super()._suggest(name, distribution)

    def hide_stored_attributes(self) -> None:
        """Let only the attributes that this run has set be read from now on."""
        self._user_attrs.disputed |= self._user_attrs.stored

    def halt(self, obstacle: Misfit | Disputed) -> None:
        """End the run, which cannot be a sample of its candidate."""
        self.obstacle = self.obstacle or obstacle
        raise ValueError(f"relpac cannot run this trial: {obstacle}.")


class _Attributes(dict[str, Any]):
    """A trial's `user_attrs`, which notice if a disputed one is read before it is set."""

    def __init__(self, setting: Setting, trial: FreshTrial) -> None:
        super().__init__(copy.deepcopy(setting.trial.user_attrs))
        self.stored, self.disputed, self._trial = set(self), set(setting.disputed), trial

    def __setitem__(self, key: str, value: Any) -> None:
        self.stored.discard(key)
        self.disputed.discard(key)
        super().__setitem__(key, value)

    def __getitem__(self, key: str) -> Any:
        self._check(key)
        return super().__getitem__(key)

    def __contains__(self, key: Any) -> bool:
        self._check(key)
        return super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def _check(self, key: str) -> None:
        if key in self.disputed:
            self._trial.halt(Disputed(key))


def is_same(first: Any, second: Any) -> bool:
    """Return whether two values are equal, or would be once stored, as a tuple and a list are."""
    try:
        return first is second or bool(first == second) or _stored(first) == _stored(second)
    except (TypeError, ValueError):  # an array has no truth value, and JSON holds few objects
        return False


def _stored(value: Any) -> Any:
    return json.loads(json.dumps(value), parse_constant=str)
