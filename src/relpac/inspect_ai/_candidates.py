"""From the user's tasks and models to a task of its own for each candidate."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import attrs
from inspect_ai import Task, task_with
from inspect_ai.dataset import Sample
from inspect_ai.model import Model

from relpac.errors import ArgumentError, ArgumentTypeError


@attrs.frozen(eq=False)
class Candidate:
    """`task` is a copy that may be changed. `samples` is its dataset, by each id as text."""

    task: Task
    samples: dict[str, Sample]

    @property
    def epochs(self) -> int:
        return self.task.epochs or 1


def candidates_of(tasks: Any, models: Any, epochs: Any) -> dict[Hashable, Candidate]:
    """Each task with each model. A name is the model's, the task's or, if both vary, the pair."""
    several_tasks = isinstance(tasks, Mapping)
    one_model = models is None or isinstance(models, str | Model)
    named_models = _named_models(models)
    candidates: dict[Hashable, Candidate] = {}
    for task_name, given in tasks.items() if several_tasks else [(None, tasks)]:
        task = _as_task(given)
        samples = _samples_of(task)
        for model_name, model in named_models.items():
            own = copy.copy(task)  # task_with works in place
            if model is not None:
                task_with(own, model=model)
            if epochs is not None:
                task_with(own, epochs=epochs)
            name = (task_name, model_name) if several_tasks else model_name
            name = task_name if several_tasks and one_model else name
            _check(name, own)
            candidates[name] = Candidate(own, samples)
    _check_datasets(candidates)
    return candidates


def _named_models(models: Any) -> dict[Hashable, str | Model | None]:
    if models is None:
        return {None: None}
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str | Set)
        pairs = [(str(model), model) for model in (models if several else [models])]
    named: dict[Hashable, str | Model | None] = {}
    for name, model in pairs:
        if not isinstance(model, str | Model):
            raise ArgumentTypeError(
                "models must be a list or a mapping of names such as 'openai/gpt-4o', or of what "
                f"get_model returns, not of {model!r}."
            )
        if name in named:
            raise ArgumentError(
                f"Two models are named {name!r}. Give a mapping from names to them."
            )
        named[name] = model
    return named


def _as_task(given: Any) -> Task:
    task = given() if callable(given) else given
    if not isinstance(task, Task):
        raise ArgumentTypeError(
            "task must be a Task, a function that makes one, or a mapping from names to those, "
            f"not {type(task).__name__}. Import a task that lies in a file or a package."
        )
    return task


def _samples_of(task: Task) -> dict[str, Sample]:
    if task.sample_source is not None or task.early_stopping is not None:
        raise ArgumentError(
            f"Task {task.name!r} picks its own samples, and in a race relpac does that. Give it a "
            "fixed dataset, and no early_stopping."
        )
    samples: dict[str, Sample] = {}
    for number, sample in enumerate(task.dataset, start=1):  # as Inspect numbers them
        own = sample.model_copy(update={"id": number}) if sample.id is None else sample
        if str(own.id) in samples:
            raise ArgumentError(f"Two samples have the id {own.id!r}. Give each its own.")
        samples[str(own.id)] = own
    return samples


def _check(name: Hashable, task: Task) -> None:
    if task.model is None:
        raise ArgumentError(
            f"Task {task.name if name is None else name!r} has no model. Give models=, as in "
            "['openai/gpt-4o', 'openai/gpt-4o-mini']."
        )
    if len(task.epochs_reducer or ()) > 1:
        raise ArgumentError(
            f"Task {task.name!r} has several reducers for its epochs. Name the one to race, as in "
            f"epochs=Epochs({task.epochs}, 'mean')."
        )


def _check_datasets(candidates: Mapping[Hashable, Candidate]) -> None:
    if not candidates:
        raise ArgumentError("There are no candidates. Give at least one task and one model.")
    (first_name, first), *others = candidates.items()
    for name, other in others:
        if lone := first.samples.keys() ^ other.samples.keys():
            raise ArgumentError(
                f"Only one of {first_name!r} and {name!r} has a sample with id {min(lone)!r}. "
                "Candidates are compared on the same samples, so give them one dataset."
            )
