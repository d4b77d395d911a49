"""A task of its own for each candidate, and what a journal notes to notice that one changed."""

from __future__ import annotations

import copy
import functools
import hashlib
import inspect
import json
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

import attrs
from inspect_ai import Task, task_with
from inspect_ai.dataset import Sample
from inspect_ai.model import Model

from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError

_LIMITS = ("message", "token", "turn", "time", "working", "cost")


@attrs.frozen(eq=False)
class CandidateTask:
    """`task` is a copy that may be changed. `samples` is its dataset, by each id as text."""

    task: Task
    samples: dict[str, Sample]

    @property
    def epochs(self) -> int:
        return self.task.epochs or 1


def candidates_of(tasks: Any, models: Any, epochs: Any) -> dict[Hashable, CandidateTask]:
    """Return a candidate for each task with each model, by name.

    A name is the model's, the task's or, if both vary, the pair.
    """
    several_tasks = isinstance(tasks, Mapping)
    one_model = models is None or isinstance(models, str | Model)
    named_models = _named_models(models)
    candidates: dict[Hashable, CandidateTask] = {}
    for task_name, given in tasks.items() if several_tasks else [(None, tasks)]:
        task = _as_task(given)
        samples = _samples_of(task)
        for model_name, model in named_models.items():
            own = copy.copy(task)  # task_with works in place
            if model is not None:
                task_with(own, model=model)
            if epochs is not None:
                task_with(own, epochs=epochs)
            if not several_tasks:
                name = model_name
            elif one_model:
                name = task_name
            else:
                name = (task_name, model_name)
            _check_task(name, own)
            candidates[name] = CandidateTask(own, samples)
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
    """Return the samples of the task's dataset, by each id as text."""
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


def _check_task(name: Hashable, task: Task) -> None:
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


def _check_datasets(candidates: Mapping[Hashable, CandidateTask]) -> None:
    if not candidates:
        raise ArgumentError("There are no candidates. Give at least one task and one model.")
    (first_name, first), *others = candidates.items()
    for name, other in others:
        if lone := first.samples.keys() ^ other.samples.keys():
            raise ArgumentError(
                f"Only one of {first_name!r} and {name!r} has a sample with id {min(lone)!r}. "
                "Candidates are compared on the same samples, so give them one dataset."
            )


def instances_of(candidate: CandidateTask) -> list[tuple[str, str]]:
    """Return each sample's id and digest, in an order that shuffling the dataset leaves alone."""
    return [(str(sample.id), _digest(_content(sample))) for sample in _samples_by_id(candidate)]


def arm_for(candidate: CandidateTask, settings: dict[str, Any]) -> Arm:
    """Return an arm that holds the parts of `candidate` for a journal to compare.

    Its sampler is never called.
    """
    task = candidate.task
    assert task.model is not None
    config = task.model.config.merge(task.config).model_dump(exclude_none=True)
    parts = {
        "model": str(task.model),
        "roles": {role: _names(model) for role, model in (task.model_roles or {}).items()},
        "dataset": _digest([(_content(each), each.metadata) for each in _samples_by_id(candidate)]),
        "solver": list(_steps([task.setup, task.solver])),
        "scorer": list(_steps(task.scorer)),
        "epochs": [candidate.epochs, *_steps(task.epochs_reducer)],
        "version": task.version,
        "settings": config | {kind: getattr(task, f"{kind}_limit") for kind in _LIMITS} | settings,
    }
    return Arm(functools.partial(dict, **parts))


def _samples_by_id(candidate: CandidateTask) -> list[Sample]:
    return [candidate.samples[key] for key in sorted(candidate.samples)]


def _steps(step: Any) -> Iterator[Any]:
    """Yield each function in a solver, scorer or reducer, with a digest of its arguments.

    A journal would miss the arguments, since it looks only into the user's own functions.
    """
    if isinstance(step, Sequence) or hasattr(step, "steps"):
        for each in getattr(step, "steps", step):
            yield from _steps(each)
    elif step is not None:
        yield {
            "code": step,
            "arguments": _digest([_arguments(step), _arguments(inspect.unwrap(step))]),
        }


def _arguments(function: Any) -> list[Any]:
    """Return what Inspect noted on a step's function, and the text in its closure.

    Inspect notes the name and the arguments. A prompt that was read from a file is in the closure.
    """
    if not inspect.isfunction(function):
        return []
    held = inspect.getclosurevars(function).nonlocals.values()
    return [*vars(function).values(), *(each for each in held if isinstance(each, str))]


def _names(models: Any) -> list[str]:
    return list(map(str, models if isinstance(models, list) else [models]))


def _content(sample: Sample) -> Any:
    """Return the input, the choices and the target of `sample`, as plain data."""
    messages = [] if isinstance(sample.input, str) else sample.input
    # A message gets a random id each time it is made.
    shown = [message.model_dump(exclude={"id"}) for message in messages] or sample.input
    return [shown, sample.choices, sample.target]


def _digest(content: Any) -> str:
    text = json.dumps(content, skipkeys=True, default=lambda each: type(each).__name__)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
