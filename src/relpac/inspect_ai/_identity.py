"""What a journal notes of a candidate, to notice that it changed."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from inspect_ai import Task
from inspect_ai.dataset import Sample
from inspect_ai.model import GenerateConfig, Model

from relpac.arm import Arm
from relpac.inspect_ai._candidates import CandidateTask
from relpac.inspect_ai._datasets import content, digest, in_order
from relpac.inspect_ai._figures import own_mappings
from relpac.inspect_ai._grades import held_by

_LIMITS = ("message", "token", "turn", "time", "working", "cost")
#: Arguments of `eval`, besides those on generation, that could change a score.
_AFFECTING_SCORES = ("_limit", "model_roles", "score_on_error")
#: Settings of generation that say how a reply is fetched, and not what it is.
_TRANSPORT = {
    *("max_connections", "adaptive_connections", "max_retries", "batch", "cache", "cache_prompt"),
    *("timeout", "attempt_timeout", "stream_idle_timeout"),
}
_CREDENTIALS = ("api_key", "token")


def arm_for(candidate: CandidateTask, eval_args: Mapping[str, Any]) -> Arm:
    """Return an arm that holds the parts of `candidate` for a journal to compare.

    Its sampler is never called.
    """
    task, samples = candidate.task, in_order(candidate.samples)
    assert task.model is not None
    limits = {kind: getattr(task, f"{kind}_limit") for kind in _LIMITS}
    parts = {
        "model": str(task.model),
        "roles": {role: list(map(str, _listed(model))) for role, model in _roles(task).items()},
        "dataset": digest([(content(each), each.metadata) for each in samples]),
        "solver": list(_steps([task.setup, task.solver])),
        "scorer": list(_steps(task.scorer)),
        "epochs": [candidate.epochs, *_steps(task.epochs_reducer)],
        "version": task.version,
        "settings": _config(task.model.config.merge(task.config)) | limits | _settings(eval_args),
    }
    # These are left out where they are empty, as they are in the journals of earlier releases.
    further = {
        "grades": own_mappings(task),
        "model_args": _model_arguments(task.model),
        "role_settings": _role_settings(task, eval_args),
        "sandbox": _sandbox(eval_args.get("sandbox") or task.sandbox),
        "sample_files": _digest_of_any([_furnishings(each) for each in samples]),
    }
    parts |= {name: part for name, part in further.items() if part}
    return Arm(functools.partial(dict, **parts))


def _config(config: GenerateConfig) -> dict[str, Any]:
    return config.model_dump(exclude_none=True, exclude=_TRANSPORT)


def _settings(eval_args: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `eval_args` that could change a score."""
    known = GenerateConfig.model_fields.keys() - _TRANSPORT
    return {
        key: value
        for key, value in eval_args.items()
        if key in known or key.endswith(_AFFECTING_SCORES)
    }


def _model_arguments(model: Model) -> dict[str, Any]:
    """Return the plain data that `get_model` was given, less credentials, which may be renewed."""
    given = model.model_args | {"base_url": model.explicit_base_url}
    return {
        name: value
        for name, value in given.items()
        if isinstance(value, str | int | float | dict) or _is_plain_list(value)
        if name not in _CREDENTIALS and not name.startswith("aws_")
    }


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str | int | float) for each in value)


def _role_settings(task: Task, eval_args: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of the models in each role that has any."""
    found = {}
    for role, models in (_roles(task) | (eval_args.get("model_roles") or {})).items():
        settings = [
            _config(each.config) | _model_arguments(each)
            for each in _listed(models)
            if isinstance(each, Model)
        ]
        if any(settings):
            found[role] = settings
    return found


def _roles(task: Task) -> dict[str, Any]:
    return dict(task.model_roles or {})


def _listed(models: Any) -> list[Any]:
    return models if isinstance(models, list) else [models]


def _furnishings(sample: Sample) -> list[Any]:
    """Return what is put in a sample's sandbox, and that sandbox, or nothing if it has none."""
    files = {name: _contents(source) for name, source in (sample.files or {}).items()}
    found = [files, sample.setup and _contents(sample.setup), _sandbox(sample.sandbox)]
    return found if any(found) else []


def _sandbox(spec: Any) -> Any:
    """Return the kind of a sandbox and its configuration, or None if there is none."""
    if spec is None or isinstance(spec, str):
        return spec and [spec, None]
    kind, config = spec if isinstance(spec, tuple) else (spec.type, spec.config)
    return [kind, _contents(config) if isinstance(config, str) else config and config.model_dump()]


def _contents(source: str) -> Any:
    """Return digests of the local file or folder that `source` names, or else `source` itself."""
    if os.path.isdir(source):
        files = sorted(path for path in Path(source).rglob("*") if path.is_file())
        return {path.relative_to(source).as_posix(): _contents(str(path)) for path in files}
    if not os.path.isfile(source):
        return source
    with open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_of_any(items: Sequence[Any]) -> str | None:
    return digest(items) if any(items) else None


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
            "arguments": digest([_arguments(step), _arguments(inspect.unwrap(step))]),
        }


def _arguments(function: Any) -> list[Any]:
    """Return what Inspect noted on a step's function, and the text in its closure.

    Inspect notes the name and the arguments. A prompt that was read from a file is in the closure.
    """
    if not inspect.isfunction(function):
        return []
    held = held_by(function).values()
    return [*vars(function).values(), *(each for each in held if isinstance(each, str))]
