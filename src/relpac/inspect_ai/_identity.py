"""What a journal notes of a race, to notice that a later call's samples would differ."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
from collections.abc import Iterator, Sequence
from typing import Any

from inspect_ai.dataset import Sample

from relpac.arm import Arm
from relpac.inspect_ai._candidates import Candidate

_LIMITS = ("message", "token", "turn", "time", "working", "cost")


def instances_of(candidate: Candidate) -> list[tuple[str, str]]:
    """Each sample's id and digest, in an order that shuffling the dataset leaves alone."""
    return [(str(sample.id), _digest(_content(sample))) for sample in _sorted(candidate)]


def arm_for(candidate: Candidate, settings: dict[str, Any]) -> Arm:
    """An arm whose sampler is never called. It holds the parts for a journal to compare."""
    task = candidate.task
    assert task.model is not None
    config = task.model.config.merge(task.config).model_dump(exclude_none=True)
    parts = {
        "model": str(task.model),
        "roles": {role: _names(model) for role, model in (task.model_roles or {}).items()},
        "dataset": _digest([(_content(each), each.metadata) for each in _sorted(candidate)]),
        "solver": list(_steps([task.setup, task.solver])),
        "scorer": list(_steps(task.scorer)),
        "epochs": [candidate.epochs, *_steps(task.epochs_reducer)],
        "version": task.version,
        "settings": config | {kind: getattr(task, f"{kind}_limit") for kind in _LIMITS} | settings,
    }
    return Arm(functools.partial(dict, **parts))


def _sorted(candidate: Candidate) -> list[Sample]:
    return [candidate.samples[key] for key in sorted(candidate.samples)]


def _steps(step: Any) -> Iterator[Any]:
    """Each function, with its arguments: a journal itself looks only into the user's own."""
    if isinstance(step, Sequence) or hasattr(step, "steps"):
        for each in getattr(step, "steps", step):
            yield from _steps(each)
    elif step is not None:
        yield {
            "code": step,
            "arguments": _digest([_arguments(step), _arguments(inspect.unwrap(step))]),
        }


def _arguments(function: Any) -> list[Any]:
    """Inspect notes a step's name and arguments on it. A prompt from a file is in its closure."""
    if not inspect.isfunction(function):
        return []
    held = inspect.getclosurevars(function).nonlocals.values()
    return [*vars(function).values(), *(each for each in held if isinstance(each, str))]


def _names(models: Any) -> list[str]:
    return list(map(str, models if isinstance(models, list) else [models]))


def _content(sample: Sample) -> Any:
    messages = [] if isinstance(sample.input, str) else sample.input
    # A message gets a random id each time it is made.
    shown = [message.model_dump(exclude={"id"}) for message in messages] or sample.input
    return [shown, sample.choices, sample.target]


def _digest(content: Any) -> str:
    text = json.dumps(content, skipkeys=True, default=lambda each: type(each).__name__)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
