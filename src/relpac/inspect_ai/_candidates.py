"""A task of its own for each candidate, with the samples on which it is compared."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from typing import Any

import attrs
from inspect_ai import Epochs, Task, task_with
from inspect_ai.model import Model

from relpac._support import checks
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.inspect_ai import _datasets as datasets


@attrs.frozen(eq=False)
class CandidateTask:
    """`task` is a copy that may be changed. `samples` is its dataset, by each sample's key."""

    task: Task
    samples: datasets.Samples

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
        samples = datasets.samples_of(task)
        for model_name, model in named_models.items():
            own = copy.copy(task)  # task_with works in place
            if model is not None:
                task_with(own, model=model)
            if epochs is not None:
                task_with(own, epochs=_epochs_for(task, epochs))
            if not several_tasks:
                name = model_name
            elif one_model:
                name = task_name
            else:
                name = (task_name, model_name)
            _check_task(name, own)
            candidates[name] = CandidateTask(own, samples)
    if not candidates:
        raise ArgumentError("There are no candidates. Give at least one task and one model.")
    return candidates


def paired(
    candidates: Mapping[Hashable, CandidateTask], *, literal: bool
) -> tuple[dict[Hashable, CandidateTask], list[tuple[str, str]]]:
    """Return the candidates with one key for each question, and each key with its digest.

    Shuffling the samples or their choices changes neither, unless they are `literal`, as earlier
    releases had them.
    """
    first_name, first = next(iter(candidates.items()))
    keyed = first.samples
    if not literal and first.task.dataset.shuffled and not datasets.has_ids(first.task):
        keyed = datasets.unshuffled(keyed)
    aligned = {}
    for name, candidate in candidates.items():
        samples, own = keyed, candidate.samples
        if own is not first.samples:
            by_question = datasets.paired_by_question(keyed, own)
            samples = by_question or datasets.paired_by_id(keyed, own, (first_name, name))
        aligned[name] = attrs.evolve(candidate, samples=samples)
    digests = {
        key: datasets.digest(datasets.content(sample)) if literal else datasets.question(sample)
        for key, sample in keyed.items()
    }
    return aligned, sorted(digests.items())


def pairing_caveats(candidates: Mapping[Hashable, CandidateTask]) -> Iterator[str]:
    """Yield a caveat if paired samples may be different questions."""
    (first_name, first), *others = candidates.items()
    for name, other in others:
        if other.samples is first.samples:
            continue
        trust_ids = datasets.has_ids(first.task) and datasets.has_ids(other.task)
        sample = next(datasets.mispaired(first.samples, other.samples, trust_ids=trust_ids), None)
        if sample is not None:
            yield (
                f"The samples with id {sample.id!r} in {first_name!r} and {name!r} seem to ask "
                "different questions, so a difference may be that of the datasets. Give the tasks "
                "one dataset. With no ids, samples are numbered by position, so any shuffle needs "
                "the same seed in each."
            )
            return


def _epochs_for(task: Task, epochs: Any) -> Epochs:
    """Return `epochs` with the task's reducer if it names none, as `eval` takes it."""
    given = epochs if isinstance(epochs, Epochs) else Epochs(checks.whole("epochs", epochs))
    return Epochs(given.epochs, task.epochs_reducer) if given.reducer is None else given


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
