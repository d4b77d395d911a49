"""The slices of a gate. The sample table has a column for each candidate in each of them."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from relpac._support.arrays import Ints
from relpac.errors import ArgumentError
from relpac.names import journal_key
from relpac.questions import slice_labels
from relpac.run.cells.instances import column_of, count_instances


@attrs.frozen(eq=False)
class Slices:
    """Each slice's label, and the positions of its `members` among the instances or the rows.

    The columns go slice by slice, and within each in the order of the `n_candidates`.
    """

    labels: tuple[Hashable, ...]
    members: tuple[Ints, ...]
    n_candidates: int

    @classmethod
    def of(cls, labels: Sequence[Hashable], n_candidates: int) -> Self:
        """Return the slices of items that have these `labels`, in order of appearance."""
        members: dict[Hashable, list[int]] = {}
        for position, label in enumerate(labels):
            members.setdefault(label, []).append(position)
        return cls(tuple(members), tuple(map(np.array, members.values())), n_candidates)

    def label_of(self, column: int) -> Hashable:
        return self.labels[column // self.n_candidates]

    def members_of(self, column: int) -> Ints:
        return self.members[column // self.n_candidates]

    def to_json(self) -> dict[str, list[int]]:
        """Return each slice's members under its label, as a journal stores them."""
        pairs = zip(self.labels, self.members, strict=True)
        return {journal_key(label): members.tolist() for label, members in pairs}

    @property
    def weights(self) -> list[float]:
        """Each slice's share of all the members."""
        total = sum(map(len, self.members))
        return [len(each) / total for each in self.members]


def labels_of_instances(slices: str | Sequence[Hashable], instances: Any) -> Sequence[Hashable]:
    """Return each instance's label, given those labels or the name of the column that has them."""
    if instances is None:
        raise ArgumentError(
            "slices divides the instances, and there are none. Give instances too, and let each "
            "sampler be f(rng, instance)."
        )
    labels = slice_labels(column_of(instances, slices)) if isinstance(slices, str) else slices
    if len(labels) != (count := count_instances(instances)):
        raise ArgumentError(
            f"slices has {len(labels):,} entries for {count:,} instances. Give one for each."
        )
    return labels
