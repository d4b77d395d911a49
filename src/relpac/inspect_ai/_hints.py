"""Matching the hints and the known scores of the method "guided" to a task's samples."""

from collections.abc import Mapping
from typing import Any

from relpac.errors import ArgumentError
from relpac.inspect_ai import _datasets as datasets
from relpac.inspect_ai._candidates import CandidateTask
from relpac.run import by_position, is_guided


def for_keys(method: Any, first: CandidateTask, keys: list[str]) -> Any:
    """Return `method`, with its scores in the order of `keys`, which name `first`'s samples."""
    if not is_guided(method):
        return method
    if method.known is not None and first.task.dataset.shuffled:
        columns = method.known.values() if isinstance(method.known, Mapping) else [None]
        if not (datasets.has_ids(first.task) and all(isinstance(c, Mapping) for c in columns)):
            raise ArgumentError(
                "The task shuffles its dataset, so a position may not be that of the known score. "
                "Give each sample an id, and give each candidate's known scores as a dict by id."
            )
    ids = [sample.id for sample in datasets.samples_of(first.task).values()]
    places = {each: at for at, each in enumerate(ids)}
    positions = [places[first.samples[key].id] for key in keys]
    return by_position(method, [ids, list(map(str, ids))], positions)
