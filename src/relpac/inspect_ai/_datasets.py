"""What a sample asks: pairing the candidates' datasets by that, whatever their shuffles."""

from __future__ import annotations

import hashlib
import json
import string
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from inspect_ai import Task
from inspect_ai.dataset import Sample

from relpac.errors import ArgumentError

#: A dataset, by the key under which a race knows each sample.
Samples = dict[str, Sample]


def samples_of(task: Task) -> Samples:
    """Return the samples of the task's dataset, by each id as text."""
    if task.sample_source is not None or task.early_stopping is not None:
        raise ArgumentError(
            f"Task {task.name!r} picks its own samples, and in a race relpac does that. Give it a "
            "fixed dataset, and no early_stopping."
        )
    samples: Samples = {}
    for number, sample in enumerate(task.dataset, start=1):  # as Inspect numbers them
        own = sample.model_copy(update={"id": number}) if sample.id is None else sample
        if str(own.id) in samples:
            raise ArgumentError(f"Two samples have the id {own.id!r}. Give each its own.")
        samples[str(own.id)] = own
    return samples


def has_ids(task: Task) -> bool:
    """Return whether the ids of the task's samples say more than where a shuffle put each one."""
    ids = [sample.id for sample in task.dataset]
    # An earlier eval leaves each sample's position on it as its id.
    by_position = task.dataset.shuffled and ids == list(range(1, len(ids) + 1))
    return any(each is not None for each in ids) and not by_position


def unshuffled(samples: Samples) -> Samples:
    """Return the samples under keys that depend on what they hold, and not on their order."""
    ordered = sorted(samples.values(), key=_question_in_context)
    return {str(number): sample for number, sample in enumerate(ordered, start=1)}


def paired_by_question(first: Samples, other: Samples) -> Samples | None:
    """Return `other` under the keys of `first`, or None unless both ask the same questions.

    Repeats of a question are told apart by their context if they can be, and then by their ids.
    """
    for describe in (_question_in_context, question):
        ours = sorted((describe(each), str(each.id), key) for key, each in first.items())
        theirs = sorted((describe(each), str(each.id), key) for key, each in other.items())
        if [row[0] for row in ours] == [row[0] for row in theirs]:
            return {own[-1]: other[partner[-1]] for own, partner in zip(ours, theirs, strict=True)}
    return None


def paired_by_id(first: Samples, other: Samples, names: tuple[Hashable, Hashable]) -> Samples:
    """Return `other` under the keys of `first`, or refuse it if they have other ids."""
    keys = {str(sample.id): key for key, sample in first.items()}
    if lone := keys.keys() ^ other.keys():
        raise ArgumentError(
            f"Only one of {names[0]!r} and {names[1]!r} has a sample with id {min(lone)!r}. "
            "Candidates are compared on the same samples, so give them one dataset."
        )
    return {keys[sample_id]: sample for sample_id, sample in other.items()}


def mispaired(first: Samples, other: Samples, *, trust_ids: bool) -> Iterator[Sample]:
    """Yield each sample of `first` whose partner is not evidently its question in other words."""
    asked = {digest(_input(each)) for each in first.values()}
    answers_vary = len({digest(_answers(each)) for each in first.values()}) > 1
    for key, sample in first.items():
        partner = other[key]
        moved = _input(partner) != _input(sample) and digest(_input(partner)) in asked
        shorter, longer = sorted([_text(sample), _text(partner)], key=len)
        alike = shorter in longer and (len(asked) > 1 or _context(partner) == _context(sample))
        vouched = trust_ids or answers_vary or alike
        if moved or _answers(partner) != _answers(sample) or not vouched:
            yield sample


def question(sample: Sample) -> str:
    """Return a digest of what a sample asks and expects, in whatever order its choices are."""
    return digest([_input(sample), sample.choices and sorted(sample.choices), _answers(sample)])


def content(sample: Sample) -> Any:
    """Return the input, the choices and the target of `sample` as they stand, as plain data."""
    return [_input(sample), sample.choices, sample.target]


def in_order(samples: Mapping[str, Sample]) -> list[Sample]:
    return [samples[key] for key in sorted(samples)]


def digest(data: Any) -> str:
    text = json.dumps(data, skipkeys=True, default=lambda each: type(each).__name__)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _input(sample: Sample) -> Any:
    if isinstance(sample.input, str):
        return sample.input
    # A message gets a random id each time it is made.
    return [message.model_dump(exclude={"id"}) for message in sample.input]


def _text(sample: Sample) -> str:
    if isinstance(sample.input, str):
        return sample.input
    return "\n".join(message.text for message in sample.input)


def _answers(sample: Sample) -> Any:
    """Return the target, with the text of a choice in place of its letter."""
    by_letter = dict(zip(string.ascii_uppercase, sample.choices or (), strict=False))
    if isinstance(sample.target, str):
        return by_letter.get(sample.target.upper(), sample.target)
    return [by_letter.get(each.upper(), each) for each in sample.target]


def _question_in_context(sample: Sample) -> str:
    return question(sample) + _context(sample)


def _context(sample: Sample) -> str:
    return digest([sample.metadata, sample.files, sample.setup])
